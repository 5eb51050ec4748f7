// Loads rows into columns.

#if defined(CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#endif

#include <type_traits>

#include "ceres_ext/internal/arrays/lanes-inl.h"
#include "hwy/cache_control.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

#if HWY_TARGET != HWY_SCALAR
// Two neighbouring numbers from each of rows[0], rows[2], ..., side by side.
template <typename D, typename T>
HWY_INLINE hn::Vec<D> LoadPairs(D d, const T* const* rows, int column) {
  constexpr int kCount = hn::MaxLanes(D());
  if constexpr (kCount > 2) {
    const hn::Half<D> half;
    return hn::Combine(d, LoadPairs(half, rows + kCount / 2, column),
                       LoadPairs(half, rows, column));
  } else {
    return hn::LoadU(d, rows[0] + column);
  }
}

template <typename T>
HWY_INLINE Lanes LoadPairsAsDoubles(const T* const* rows, int column) {
  const auto pairs = LoadPairs(hn::Rebind<T, Doubles>(), rows, column);
  if constexpr (std::is_same_v<T, double>) {
    return pairs;
  } else {
    return hn::PromoteTo(Doubles(), pairs);
  }
}
#endif

// Reads nothing past the end of a row. Gather instructions would be slower.
template <typename T>
void TransposeRows(const T* data, int64_t stride, int size, const int32_t* rows,
                   const int32_t* upcoming, Column* columns) {
  constexpr int kLine = 64 / sizeof(T);
  for (int first = 0; first < kBatchRows; first += kLanes) {
    const T* starts[kLanes];
    CERES_EXT_UNROLL
    for (int i = 0; i < kLanes; ++i)
      starts[i] = data + rows[first + i] * stride;
    for (int j = 0; upcoming != nullptr && j < size; j += kLine) {
      CERES_EXT_UNROLL
      for (int i = 0; i < kLanes; ++i) {
        hwy::Prefetch(data + upcoming[first + i] * stride + j);
      }
    }
    int j = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; j < size && size > 1; j += 2) {
      // Of an odd number of columns, the last but one is loaded twice.
      const int column = HWY_MIN(j, size - 2);
      const Lanes even = LoadPairsAsDoubles(starts, column);
      const Lanes odd = LoadPairsAsDoubles(starts + 1, column);
      Put(hn::InterleaveLower(Doubles(), even, odd),
          columns[column].rows + first);
      Put(hn::InterleaveUpper(Doubles(), even, odd),
          columns[column + 1].rows + first);
    }
#endif
    for (; j < size; ++j) {
      CERES_EXT_UNROLL
      for (int i = 0; i < kLanes; ++i)
        columns[j].rows[first + i] = starts[i][j];
    }
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
