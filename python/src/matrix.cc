#include "python/src/matrix.h"

#include <algorithm>
#include <atomic>
#include <cinttypes>
#include <climits>
#include <cmath>
#include <cstring>
#include <functional>
#include <limits>
#include <memory>
#include <stdexcept>
#include <type_traits>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/huge_pages.h"
#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::python {
namespace {

using internal::Chunk;
using internal::ForEachChunk;
using internal::Format;
using problems::FeatureMatrix;
using problems::SharedArray;

// A copy goes tile by tile, so that both sides of it stay in the cache.
constexpr int64_t kTileRows = 512;
constexpr int64_t kTileColumns = 8;

// Shares [0, size) among threads, for a pass over that many entries.
void ForEachPart(int num_threads, int64_t size, int64_t entries,
                 const std::function<void(const Chunk&)>& body) {
  internal::ForEachChunk(
      num_threads, size,
      internal::NumChunks(0.5 * static_cast<double>(entries)), body);
}

// Returns an array with undefined elements, which `data` lets the caller fill.
template <typename T>
SharedArray<T> Allocate(int64_t size, T** data) {
  const auto owner = internal::NewLargeArray<T>(size);
  *data = owner.get();
  return {*data, static_cast<size_t>(size), owner};
}

struct ValueSurvey {
  bool all_finite = true;
  bool all_ones = false;
};

// Works on the bits and has no branch, so that it runs at the speed of memory.
template <typename T>
ValueSurvey SurveyRun(const T* values, int64_t size) {
  using Bits = std::conditional_t<sizeof(T) == 8, uint64_t, uint32_t>;
  const auto bits_of = [](T value) {
    Bits bits;
    std::memcpy(&bits, &value, sizeof(bits));
    return bits;
  };
  // Adding one to an exponent carries into the sign only if it is all ones.
  const Bits exponent = bits_of(std::numeric_limits<T>::infinity());
  const Bits unit = bits_of(std::numeric_limits<T>::min());
  const Bits one = bits_of(1);
  Bits carries = 0;
  Bits differences = 0;
#pragma GCC unroll 4
  for (int64_t k = 0; k < size; ++k) {
    const Bits bits = bits_of(values[k]);
    carries |= (bits & exponent) + unit;
    differences |= bits ^ one;
  }
  return {carries >> (8 * sizeof(Bits) - 1) == 0, differences == 0};
}

template <typename T>
ValueSurvey SurveyValues(const T* values, int64_t size, int num_threads) {
  if constexpr (std::is_floating_point_v<T>) {
    std::atomic<bool> all_finite = true;
    std::atomic<bool> all_ones = true;
    ForEachPart(num_threads, size, size, [&](const Chunk& part) {
      const ValueSurvey survey =
          SurveyRun(values + part.begin, part.end - part.begin);
      if (!survey.all_finite) all_finite = false;
      if (!survey.all_ones) all_ones = false;
    });
    return {all_finite, all_ones};
  }
  return {};
}

// Names the first entry that is not finite.
void RejectEntries(const FeatureMatrix& matrix) {
  for (int64_t row = 0; row < matrix.num_rows; ++row) {
    matrix.ForEachInRow(row, [row](int column, double value) {
      if (std::isfinite(value)) return;
      throw std::invalid_argument(
          Format("Input X contains %s, at [%" PRId64 ", %d].",
                 std::isnan(value) ? "NaN" : "infinity", row, column));
    });
  }
}

FeatureMatrix EmptyMatrix(int64_t num_rows, int64_t num_columns) {
  if (num_columns >= INT_MAX) {
    throw std::invalid_argument(Format("X has %" PRId64
                                       " features, but the limit is %d.",
                                       num_columns, INT_MAX - 1));
  }
  FeatureMatrix matrix;
  matrix.num_rows = num_rows;
  matrix.num_columns = static_cast<int>(num_columns);
  return matrix;
}

template <typename T>
SharedArray<T> RowMajor(const DenseArray& array, const T* from,
                        int num_threads) {
  const int64_t width = array.num_columns;
  const int64_t size = array.num_rows * width;
  const int64_t step = array.column_stride;
  if ((width == 1 || step == 1) &&
      (array.num_rows == 1 || array.row_stride == width)) {
    return {from, static_cast<size_t>(size), nullptr};
  }
  T* to = nullptr;
  SharedArray<T> copy = Allocate(size, &to);
  const int64_t tile_columns = step == 1 ? width : kTileColumns;
  const int64_t height = array.num_rows;
  ForEachChunk(num_threads, height, num_threads, [&](const Chunk& part) {
    for (int64_t top = part.begin; top < part.end; top += kTileRows) {
      for (int64_t left = 0; left < width; left += tile_columns) {
        const int64_t right = std::min(left + tile_columns, width);
        for (int64_t i = top; i < std::min(top + kTileRows, part.end); ++i) {
          const T* row = from + i * array.row_stride;
          for (int64_t j = left; j < right; ++j) {
            to[i * width + j] = row[j * step];
          }
        }
      }
    }
  });
  return copy;
}

void CheckRowStarts(const CompressedArrays& arrays) {
  const int64_t* starts = arrays.row_starts;
  const int64_t* end = starts + arrays.num_rows + 1;
  const int64_t* fall = std::is_sorted_until(starts, end);
  if (starts[0] != 0) {
    throw std::invalid_argument("X.indptr must start with 0.");
  }
  if (fall != end) {
    throw std::invalid_argument(
        Format("X.indptr decreases at position %td.", fall - starts));
  }
  if (end[-1] > arrays.capacity) {
    throw std::invalid_argument(Format("X.indptr ends at %" PRId64
                                       ", past the end of X.indices or X.data.",
                                       end[-1]));
  }
}

// Returns whether the indices of each row are strictly ascending.
template <typename Index>
bool CheckIndices(const CompressedArrays& arrays, const Index* indices,
                  int num_threads) {
  const int64_t* starts = arrays.row_starts;
  const int64_t size = starts[arrays.num_rows];
  const auto is_outside = [&](Index index) {
    return index < 0 || index >= arrays.num_columns;
  };
  // If indices fall only where a row starts, the ends of each row bound it.
  std::atomic<bool> is_plain = true;
  ForEachPart(num_threads, arrays.num_rows, size, [&](const Chunk& part) {
    const int64_t first = starts[part.begin];
    const int64_t end = starts[part.end];
    int64_t falls = 0;
    for (int64_t k = first + 1; k < end; ++k) {
      falls += indices[k] <= indices[k - 1];
    }
    bool outside = false;
    for (int64_t row = part.begin; row < part.end; ++row) {
      const int64_t k = starts[row];
      if (k == starts[row + 1]) continue;
      if (k > first) falls -= indices[k] <= indices[k - 1];
      outside |= is_outside(indices[k]);
      outside |= is_outside(indices[starts[row + 1] - 1]);
    }
    if (falls > 0 || outside) is_plain = false;
  });
  if (is_plain) return true;
  const Index* bad = std::find_if(indices, indices + size, is_outside);
  if (bad == indices + size) return false;
  throw std::invalid_argument(
      Format("X.indices[%td] is %" PRId64 ", which is out of the range 0 to "
             "%" PRId64 ".",
             bad - indices, int64_t{*bad}, arrays.num_columns - 1));
}

SharedArray<uint32_t> UnsignedIndices(const int32_t* indices, int64_t size) {
  return {reinterpret_cast<const uint32_t*>(indices), static_cast<size_t>(size),
          nullptr};
}

SharedArray<uint32_t> UnsignedIndices(const int64_t* indices, int64_t size) {
  uint32_t* to = nullptr;
  SharedArray<uint32_t> copy = Allocate(size, &to);
  std::copy_n(indices, size, to);
  return copy;
}

bool IsCanonical(const CompressedArrays& arrays, int num_threads) {
  CheckRowStarts(arrays);
  return std::visit(
      [&](auto* indices) { return CheckIndices(arrays, indices, num_threads); },
      arrays.indices);
}

}  // namespace

FeatureMatrix MatrixFrom(const DenseArray& array, int num_threads,
                         bool check_values) {
  FeatureMatrix matrix = EmptyMatrix(array.num_rows, array.num_columns);
  std::visit(
      [&](auto* from) {
        const auto values = RowMajor(array, from, num_threads);
        matrix.values = values;
        if (check_values &&
            !SurveyValues(values.data(), matrix.num_entries(), num_threads)
                 .all_finite) {
          RejectEntries(matrix);
        }
      },
      array.values);
  return matrix;
}

std::optional<FeatureMatrix> MatrixFrom(const CompressedArrays& arrays,
                                        int num_threads) {
  FeatureMatrix matrix = EmptyMatrix(arrays.num_rows, arrays.num_columns);
  if (!IsCanonical(arrays, num_threads)) return std::nullopt;
  const int64_t size = arrays.row_starts[arrays.num_rows];
  matrix.row_starts = {arrays.row_starts,
                       static_cast<size_t>(arrays.num_rows + 1), nullptr};
  std::visit([&](auto* from) { matrix.indices = UnsignedIndices(from, size); },
             arrays.indices);
  std::visit(
      [&](auto* values) {
        matrix.values = SharedArray(values, size, nullptr);
        const ValueSurvey survey = SurveyValues(values, size, num_threads);
        if (!survey.all_finite) RejectEntries(matrix);
        if (survey.all_ones) matrix.values = FeatureMatrix::Ones();
      },
      arrays.values);
  return matrix;
}

void CheckStructure(const CompressedArrays& arrays, int num_threads) {
  IsCanonical(arrays, num_threads);
}

}  // namespace ceres_ext::python
