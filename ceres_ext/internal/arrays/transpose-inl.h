// Loads rows into columns.

#if defined(CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
#endif

#include <array>
#include <type_traits>

#include "ceres_ext/internal/arrays/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

#if HWY_TARGET != HWY_SCALAR
// kWidth neighbouring numbers from each of rows[0], rows[kStep], ..., side by
// side.
template <int kWidth, int kStep, typename D, typename T>
HWY_INLINE hn::Vec<D> LoadPieces(D d, const T* const* rows) {
  constexpr int kPieces = hn::MaxLanes(D()) / kWidth;
  if constexpr (kPieces > 1) {
    const hn::Half<D> half;
    return hn::Combine(
        d, LoadPieces<kWidth, kStep>(half, rows + kStep * kPieces / 2),
        LoadPieces<kWidth, kStep>(half, rows));
  } else {
    return hn::LoadU(d, rows[0]);
  }
}

template <int kWidth, int kStep, typename T>
HWY_INLINE Lanes LoadPiecesAsDoubles(const T* const* rows) {
  const auto pieces = LoadPieces<kWidth, kStep>(hn::Rebind<T, Doubles>(), rows);
  if constexpr (std::is_same_v<T, double>) {
    return pieces;
  } else {
    return hn::PromoteTo(Doubles(), pieces);
  }
}

// Fills 2 or 4 columns from the row `first` on. Four need vectors of eight
// lanes.
template <int kWidth, typename T>
HWY_INLINE void CopyColumns(const T* const* starts, int first, Column* out) {
  const Doubles d;
  if constexpr (kWidth == 2) {
    const Lanes even = LoadPiecesAsDoubles<2, 2>(starts);
    const Lanes odd = LoadPiecesAsDoubles<2, 2>(starts + 1);
    Put(hn::InterleaveLower(d, even, odd), out[0].rows + first);
    Put(hn::InterleaveUpper(d, even, odd), out[1].rows + first);
  } else if constexpr (kLanes == 8) {
    Lanes v[4];
    CERES_EXT_UNROLL
    for (int k = 0; k < 4; ++k) {
      v[k] = LoadPiecesAsDoubles<4, 1>(starts + 2 * k);
    }
    const Lanes low[2] = {hn::ConcatEven(d, v[1], v[0]),
                          hn::ConcatOdd(d, v[1], v[0])};
    const Lanes high[2] = {hn::ConcatEven(d, v[3], v[2]),
                           hn::ConcatOdd(d, v[3], v[2])};
    CERES_EXT_UNROLL
    for (int k = 0; k < 2; ++k) {
      Put(hn::ConcatEven(d, high[k], low[k]), out[k].rows + first);
      Put(hn::ConcatOdd(d, high[k], low[k]), out[k + 2].rows + first);
    }
  }
}
#endif

// Copies the numbers [kDone, kCount) of kLanes rows. It reads nothing past
// them, so the last piece may overlap the one before it. Gather instructions
// would be slower.
template <int kCount, int kDone, typename T>
HWY_INLINE void CopyNumbers(const T* const* starts, int first, Column* out) {
  constexpr int kWidth = kCount == 1 || HWY_TARGET == HWY_SCALAR            ? 1
                         : kLanes == 8 && kCount >= 4 && kCount > kDone + 2 ? 4
                                                                            : 2;
  constexpr int kColumn = HWY_MIN(kDone, kCount - kWidth);
  const T* pieces[kLanes];
  CERES_EXT_UNROLL
  for (int i = 0; i < kLanes; ++i) pieces[i] = starts[i] + kColumn;
  if constexpr (kWidth == 1) {
    CERES_EXT_UNROLL
    for (int i = 0; i < kLanes; ++i) out[kColumn].rows[first + i] = *pieces[i];
  } else {
#if HWY_TARGET != HWY_SCALAR
    CopyColumns<kWidth>(pieces, first, out + kColumn);
#endif
  }
  if constexpr (kDone + kWidth < kCount) {
    CopyNumbers<kCount, kDone + kWidth>(starts, first, out);
  }
}

// Copies kCount columns of a batch, whose i-th row starts at start_of(i).
template <int kCount, typename T, typename StartOf>
void TransposeSpan(StartOf start_of, int column, Column* columns) {
#pragma GCC unroll 1
  for (int first = 0; first < kBatchRows; first += kLanes) {
    const T* starts[kLanes];
    CERES_EXT_UNROLL
    for (int i = 0; i < kLanes; ++i) starts[i] = start_of(first + i) + column;
    CopyNumbers<kCount, 0>(starts, first, columns + column);
  }
}

template <typename T, typename StartOf>
HWY_INLINE void TransposeBatch(StartOf start_of, int size, Column* columns) {
  static constexpr std::array kSpans = {
      &TransposeSpan<1, T, StartOf>, &TransposeSpan<2, T, StartOf>,
      &TransposeSpan<3, T, StartOf>, &TransposeSpan<4, T, StartOf>,
      &TransposeSpan<5, T, StartOf>, &TransposeSpan<6, T, StartOf>,
      &TransposeSpan<7, T, StartOf>, &TransposeSpan<8, T, StartOf>};
  constexpr int kWidest = kSpans.size();
  for (int j = 0; j < size; j += kWidest) {
    kSpans[HWY_MIN(size - j, kWidest) - 1](start_of, j, columns);
  }
}

template <typename T>
void TransposeRows(const T* data, int64_t stride, int size, const int32_t* rows,
                   Column* columns) {
  if (AreConsecutive(rows)) {
    const T* start = data + rows[0] * stride;
    TransposeBatch<T>([=](int i) { return start + i * stride; }, size, columns);
    return;
  }
  const T* starts[kBatchRows];
  for (int i = 0; i < kBatchRows; ++i) starts[i] = data + rows[i] * stride;
  TransposeBatch<T>([&](int i) { return starts[i]; }, size, columns);
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_TRANSPOSE_INL_H_
