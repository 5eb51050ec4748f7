// Helpers for vector code on columns. Highway includes this once per
// instruction set.

#if defined(CERES_EXT_INTERNAL_ARRAYS_LANES_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_LANES_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_LANES_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_LANES_INL_H_
#endif

#include <cstdint>

#include "ceres_ext/internal/arrays/row_kernels.h"
#include "ceres_ext/internal/base/simd_targets.h"
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::CappedTag<double, 8>;
using Lanes = hn::Vec<Doubles>;
using LaneMask = hn::Mask<Doubles>;
constexpr int kLanes = hn::MaxLanes(Doubles());

HWY_INLINE Lanes Splat(double value) { return hn::Set(Doubles(), value); }
HWY_INLINE Lanes Get(const double* from) { return hn::Load(Doubles(), from); }
HWY_INLINE void Put(Lanes v, double* to) { hn::Store(v, Doubles(), to); }
HWY_INLINE Lanes Inverse(Lanes v) { return hn::Div(Splat(1.0), v); }

// A lane mask as the bits of the rows from `first` on, and back.
HWY_INLINE RowMask BitsOf(LaneMask mask, int first) {
  uint8_t bits[8] = {};
  hn::StoreMaskBits(Doubles(), mask, bits);
  return RowMask{bits[0]} << first;
}
HWY_INLINE LaneMask MaskOf(RowMask rows, int first) {
  const uint8_t bits[8] = {
      static_cast<uint8_t>((rows >> first) & ((1U << kLanes) - 1))};
  return hn::LoadMaskBits(Doubles(), bits);
}

// Calls body(i) for each row in the mask.
template <typename Body>
HWY_INLINE void ForEachRow(RowMask rows, const Body& body) {
  for (; rows != 0; rows &= rows - 1) {
    body(static_cast<int>(hwy::Num0BitsBelowLS1Bit_Nonzero64(rows)));
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_LANES_INL_H_
