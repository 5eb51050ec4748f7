#ifndef CERES_EXT_INTERNAL_BASE_LONG_VECTORS_H_
#define CERES_EXT_INTERNAL_BASE_LONG_VECTORS_H_

// Threaded arithmetic on vectors, which may have millions of entries.

#include <algorithm>
#include <cstdint>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/base/huge_pages.h"
#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {

// For a few operations on long vectors: the sum of body(begin, length) over
// slices of [0, size) that are short enough to stay in the cache.
template <typename Body>
double SumOverSlices(int num_threads, int64_t size, const Body& body) {
  constexpr int64_t kSliceLength = 1024;
  constexpr double kCyclesPerEntry = 3;
  if (size <= kSliceLength) return body(0, size);
  return SumOverChunks(
      num_threads, size, NumChunks(kCyclesPerEntry * static_cast<double>(size)),
      [&](const Chunk& chunk) {
        double sum = 0.0;
        for (int64_t at = chunk.begin; at < chunk.end; at += kSliceLength) {
          sum += body(at, std::min(kSliceLength, chunk.end - at));
        }
        return sum;
      });
}

template <typename Body>
void ForEachSlice(int num_threads, int64_t size, const Body& body) {
  if (size == 0) return;
  SumOverSlices(num_threads, size, [&](int64_t begin, int64_t length) {
    body(begin, length);
    return 0.0;
  });
}

// The arguments may be Eigen expressions.
template <typename Left, typename Right>
double Dot(int num_threads, const Left& u, const Right& v) {
  return SumOverSlices(num_threads, u.size(), [&](int64_t at, int64_t n) {
    return u.segment(at, n).dot(v.segment(at, n));
  });
}

template <typename Expression, typename Result>
void Assign(int num_threads, const Expression& value, Result* result) {
  ResizeLarge(result, value.size());
  ForEachSlice(num_threads, value.size(), [&](int64_t at, int64_t n) {
    result->segment(at, n) = value.segment(at, n);
  });
}

// A vector or a matrix.
template <typename Array>
void SetZero(int num_threads, Array* array) {
  ForEachSlice(num_threads, array->size(), [&](int64_t at, int64_t n) {
    std::fill_n(array->data() + at, n, 0.0);
  });
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_LONG_VECTORS_H_
