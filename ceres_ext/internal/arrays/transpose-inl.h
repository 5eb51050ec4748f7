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
HWY_INLINE hn::Vec<D> LoadPairs(D d, const T* const* rows, int64_t column) {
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
HWY_INLINE Lanes LoadPairsAsDoubles(const T* const* rows, int64_t column) {
  const auto pairs = LoadPairs(hn::Rebind<T, Doubles>(), rows, column);
  if constexpr (std::is_same_v<T, double>) {
    return pairs;
  } else {
    return hn::PromoteTo(Doubles(), pairs);
  }
}
#endif

// Fills the columns from the row `first` on, with the rows at `starts`. Reads
// nothing past the end of a row. Gather instructions would be slower.
template <typename T>
HWY_INLINE void TransposeGroup(const T* const* starts, int size, int first,
                               Column* columns) {
#if HWY_TARGET != HWY_SCALAR
  const auto copy_pair = [&](int64_t column) HWY_ATTR {
    const Lanes even = LoadPairsAsDoubles(starts, column);
    const Lanes odd = LoadPairsAsDoubles(starts + 1, column);
    Put(hn::InterleaveLower(Doubles(), even, odd),
        columns[column].rows + first);
    Put(hn::InterleaveUpper(Doubles(), even, odd),
        columns[column + 1].rows + first);
  };
  if (size > 1) {
    for (int64_t j = 0; j + 2 < size; j += 2) copy_pair(j);
    // Of an odd number of columns, the last but one is loaded twice.
    return copy_pair(size - 2);
  }
#endif
  for (int j = 0; j < size; ++j) {
    CERES_EXT_UNROLL
    for (int i = 0; i < kLanes; ++i) columns[j].rows[first + i] = starts[i][j];
  }
}

template <typename T>
void TransposeRows(const T* data, int64_t stride, int size, const int32_t* rows,
                   const int32_t* upcoming, Column* columns) {
  constexpr int kLine = 64 / sizeof(T);
  const auto is_run = [](const int32_t* list) {
    return list[kBatchRows - 1] == int64_t{list[0]} + kBatchRows - 1 &&
           list[kBatchRows - 2] != list[kBatchRows - 1];
  };
  const T* starts[kLanes];
  if (is_run(rows) && stride < size + kLine &&
      (upcoming == nullptr || is_run(upcoming))) {
    const T* group = data + rows[0] * stride;
    const int64_t ahead = upcoming ? (upcoming[0] - rows[0]) * stride : 0;
    for (int first = 0; first < kBatchRows; first += kLanes) {
      for (int64_t j = 0; ahead != 0 && j < kLanes * stride; j += kLine) {
        hwy::Prefetch(group + first * stride + ahead + j);
      }
      CERES_EXT_UNROLL
      for (int i = 0; i < kLanes; ++i) starts[i] = group + (first + i) * stride;
      TransposeGroup(starts, size, first, columns);
    }
    return;
  }
  for (int i = 0; upcoming != nullptr && i < kBatchRows; ++i) {
    const T* row = data + upcoming[i] * stride;
    for (int j = 0; j < size - 1; j += kLine) hwy::Prefetch(row + j);
    hwy::Prefetch(row + size - 1);
  }
  for (int first = 0; first < kBatchRows; first += kLanes) {
    CERES_EXT_UNROLL
    for (int i = 0; i < kLanes; ++i)
      starts[i] = data + rows[first + i] * stride;
    TransposeGroup(starts, size, first, columns);
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
