// Loads rows into columns.

#if defined(CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#endif

#include <algorithm>
#include <array>
#include <type_traits>

#include "ceres_ext/internal/arrays/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

#if HWY_TARGET != HWY_SCALAR
// Two neighbouring numbers from each of rows[0], rows[2], ..., side by side.
template <typename D, typename T>
HWY_INLINE hn::Vec<D> LoadPairs(D d, const T* const* rows, int column) {
  if constexpr (hn::MaxLanes(D()) > 2) {
    const hn::Half<D> half;
    return hn::Combine(d, LoadPairs(half, rows + hn::MaxLanes(half), column),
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

// Copies kCount columns of a batch, whose i-th row starts at start_of(i). Two
// at a time are faster than gather instructions. It reads nothing past the
// columns, so the last pair may overlap the one before it.
template <int kCount, typename T, typename StartOf>
void TransposeSpan(StartOf start_of, int column, Column* columns) {
  Column* out = columns + column;
#pragma GCC unroll 1
  for (int first = 0; first < kBatchRows; first += kLanes) {
    const T* starts[kLanes];
    CERES_EXT_UNROLL
    for (int i = 0; i < kLanes; ++i) starts[i] = start_of(first + i) + column;
#if HWY_TARGET != HWY_SCALAR
    if constexpr (kCount > 1) {
      CERES_EXT_UNROLL
      for (int next = 0; next < kCount; next += 2) {
        const int j = HWY_MIN(next, kCount - 2);
        const Lanes even = LoadPairsAsDoubles(starts, j);
        const Lanes odd = LoadPairsAsDoubles(starts + 1, j);
        Put(hn::InterleaveLower(Doubles(), even, odd), out[j].rows + first);
        Put(hn::InterleaveUpper(Doubles(), even, odd), out[j + 1].rows + first);
      }
      continue;
    }
#endif
    for (int j = 0; j < kCount; ++j) {
      CERES_EXT_UNROLL
      for (int i = 0; i < kLanes; ++i) out[j].rows[first + i] = starts[i][j];
    }
  }
}

template <typename T, typename StartOf>
HWY_INLINE void TransposeBatch(StartOf start_of, int size, Column* columns) {
  static constexpr std::array kSpans = {
      &TransposeSpan<1, T, StartOf>, &TransposeSpan<2, T, StartOf>,
      &TransposeSpan<3, T, StartOf>, &TransposeSpan<4, T, StartOf>,
      &TransposeSpan<5, T, StartOf>, &TransposeSpan<6, T, StartOf>,
      &TransposeSpan<7, T, StartOf>, &TransposeSpan<8, T, StartOf>};
  for (int j = 0; j < size; j += kSpans.size()) {
    kSpans[std::min<int>(size - j, kSpans.size()) - 1](start_of, j, columns);
  }
}

template <typename T>
void TransposeRows(const Table& table, int size, const int32_t* rows,
                   Column* columns) {
  const auto* data = static_cast<const T*>(table.data);
  const int64_t stride = table.stride;
  const bool are_consecutive =
      rows[kBatchRows - 1] == int64_t{rows[0]} + kBatchRows - 1 &&
      rows[kBatchRows - 2] != rows[kBatchRows - 1];
  if (are_consecutive) {
    const T* start = data + rows[0] * stride;
    if (size == 1 && stride == 1) {
      for (int i = 0; i < kBatchRows; ++i) columns->rows[i] = start[i];
      return;
    }
    TransposeBatch<T>([=](int i) { return start + i * stride; }, size, columns);
    return;
  }
  const T* starts[kBatchRows];
  for (int i = 0; i < kBatchRows; ++i) starts[i] = data + rows[i] * stride;
  TransposeBatch<T>([&](int i) { return starts[i]; }, size, columns);
}

inline void LoadRows(const Table& table, int size, const int32_t* rows,
                     Column* columns) {
  if (table.columns != nullptr) {
    for (int j = 0; j < size; ++j) {
      TransposeRows<double>(table.columns[j], 1, rows, columns + j);
    }
    return;
  }
  table.holds_floats ? TransposeRows<float>(table, size, rows, columns)
                     : TransposeRows<double>(table, size, rows, columns);
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
