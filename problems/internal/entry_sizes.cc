#include "problems/internal/entry_sizes.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <mutex>
#include <variant>
#include <vector>

#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/simd_targets.h"
#include "problems/internal/leverage.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/entry_sizes.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// largest[i mod period] >= |values[i]|, for a period that is a multiple of 8.
template <typename T>
void RaiseLargest(const T* values, int64_t size, int64_t period,
                  double* largest) {
  constexpr int kBytesAhead = 2048;
  for (int64_t first = 0; first < size; first += period) {
    const T* from = values + first;
    const int64_t count = std::min(period, size - first);
    int64_t j = 0;
    for (; j + kLanes <= count; j += kLanes) {
      Prefetch(from +
               std::min<int64_t>(j + kBytesAhead / sizeof(T), size - first));
      StoreVector(hn::Max(hn::Abs(LoadAsDoubles(Doubles(), from + j)),
                          LoadVector(largest + j)),
                  largest + j);
    }
    for (; j < count; ++j)
      largest[j] = std::max<double>(largest[j], std::abs(from[j]));
  }
}

void RaiseLargestOfDoubles(const double* values, int64_t size, int64_t period,
                           double* largest) {
  RaiseLargest(values, size, period, largest);
}

void RaiseLargestOfFloats(const float* values, int64_t size, int64_t period,
                          double* largest) {
  RaiseLargest(values, size, period, largest);
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include <numeric>

namespace ceres_ext::problems::internal {

HWY_EXPORT(RaiseLargestOfDoubles);
HWY_EXPORT(RaiseLargestOfFloats);

namespace {

using ::ceres_ext::internal::Chunk;

// Runs raise(chunk, largest) on chunks of [0, size), each with `period` zeros
// of its own, and folds them into the largest of each of `width` columns.
template <typename Raise>
std::vector<double> LargestOfChunks(int64_t size, double cycles, int64_t width,
                                    int64_t period, int num_threads,
                                    const Raise& raise) {
  std::vector<double> largest(width, 0.0);
  std::mutex mutex;
  const int num_chunks =
      std::min(num_threads, ::ceres_ext::internal::NumChunks(cycles, period));
  ::ceres_ext::internal::ForEachChunk(
      num_threads, size, num_chunks, [&](const Chunk& chunk) {
        std::vector<double> own(period, 0.0);
        raise(chunk, own.data());
        const std::lock_guard lock(mutex);
        for (int64_t first = 0; first < period; first += width) {
          for (int64_t j = 0; j < width; ++j) {
            largest[j] = std::max(largest[j], own[first + j]);
          }
        }
      });
  return largest;
}

EntrySizes FromColumns(std::vector<double> columns) {
  EntrySizes sizes;
  for (const double size : columns) sizes.entry = std::max(sizes.entry, size);
  sizes.columns = std::move(columns);
  return sizes;
}

}  // namespace

bool HasWideRange(const FeatureMatrix& matrix) {
  return std::holds_alternative<SharedArray<double>>(matrix.values) ||
         std::holds_alternative<SharedArray<float>>(matrix.values);
}

EntrySizes SizesOfStoredEntries(const FeatureMatrix& matrix, int num_threads) {
  const double unit = 1.0 / std::abs(matrix.divisor);
  EntrySizes sizes;
  if (matrix.num_rows == 0 || matrix.num_columns == 0) return sizes;
  if (!HasWideRange(matrix)) {
    sizes.entry =
        unit *
        (std::holds_alternative<SharedArray<int16_t>>(matrix.values)   ? 32768
         : std::holds_alternative<SharedArray<uint8_t>>(matrix.values) ? 255
                                                                       : 1);
    return sizes;
  }
  // The entries of a sparse matrix are read as one column.
  const bool is_dense = matrix.is_dense();
  const int64_t width = is_dense ? matrix.num_columns : 1;
  const int64_t start = is_dense ? 0 : matrix.row_starts[0];
  // Whole vectors, and enough of them that each need not wait for the last.
  const int64_t period = width < 1024 ? 8 * width * (1 + 8 / width) : width;
  const auto* doubles = std::get_if<SharedArray<double>>(&matrix.values);
  const auto* floats = std::get_if<SharedArray<float>>(&matrix.values);
  std::vector<double> columns = LargestOfChunks(
      matrix.num_entries() / width,
      0.5 * static_cast<double>(matrix.num_entries()), width, period,
      num_threads, [&](const Chunk& chunk, double* largest) {
        const int64_t first = start + chunk.begin * width;
        const int64_t size = (chunk.end - chunk.begin) * width;
        if (doubles != nullptr) {
          HWY_DYNAMIC_DISPATCH(RaiseLargestOfDoubles)
          (doubles->data() + first, size, period, largest);
        } else {
          HWY_DYNAMIC_DISPATCH(RaiseLargestOfFloats)
          (floats->data() + first, size, period, largest);
        }
      });
  for (double& size : columns) size *= unit;
  sizes = FromColumns(std::move(columns));
  if (!is_dense) sizes.columns.clear();
  return sizes;
}

EntrySizes SizesOfEntries(const Rows& rows, int num_threads) {
  const int64_t num_rows = rows.matrix().num_rows;
  return FromColumns(LargestOfChunks(
      num_rows, 10.0 * static_cast<double>(rows.NumEntries(0, num_rows)),
      rows.num_columns(), rows.num_columns(), num_threads,
      [&](const Chunk& chunk, double* largest) {
        ForEachBlockOfRange(
            chunk.begin, chunk.end, rows.BlockRows(),
            [&](RowList block, RowList /*next*/) {
              ForEachEntry(rows, block,
                           [&](int64_t /*i*/, int j, double value) {
                             largest[j] = std::max(largest[j], std::abs(value));
                           });
            });
      }));
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
