// Helpers for vector code. Highway includes this once per instruction set.

#if defined(PROBLEMS_INTERNAL_VECTORS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_VECTORS_INL_H_
#undef PROBLEMS_INTERNAL_VECTORS_INL_H_
#else
#define PROBLEMS_INTERNAL_VECTORS_INL_H_
#endif

#include <cfloat>
#include <cstdint>
#include <type_traits>

#include "ceres_ext/internal/base/simd_targets.h"
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::CappedTag<double, 8>;
using Vector = hn::Vec<Doubles>;
constexpr int kLanes = hn::MaxLanes(Doubles());

HWY_INLINE Vector Splat(double value) { return hn::Set(Doubles(), value); }
HWY_INLINE Vector LoadVector(const double* from) {
  return hn::LoadU(Doubles(), from);
}
HWY_INLINE void StoreVector(Vector v, double* to) {
  hn::StoreU(v, Doubles(), to);
}
HWY_INLINE double SumLanes(Vector v) {
  return hn::GetLane(hn::SumOfLanes(Doubles(), v));
}

// Without the empty statement, GCC drops calls to code that only prefetches.
HWY_INLINE void Prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
  asm volatile("");
#endif
}

// Stores numbers >= 0, and the largest float in place of larger ones.
HWY_INLINE void StoreAsFloats(Vector v, float* to) {
  const hn::Rebind<float, Doubles> df;
  hn::StoreU(hn::DemoteTo(df, hn::Min(v, Splat(FLT_MAX))), df, to);
}

// Loads a vector of any storage type as doubles.
template <typename D, typename T>
HWY_INLINE hn::Vec<D> LoadAsDoubles(D d, const T* from) {
  const auto stored = hn::LoadU(hn::Rebind<T, D>(), from);
  if constexpr (std::is_same_v<T, double>) {
    return stored;
  } else if constexpr (std::is_same_v<T, float>) {
    return hn::PromoteTo(d, stored);
  } else {
    return hn::PromoteTo(d, hn::PromoteTo(hn::Rebind<int32_t, D>(), stored));
  }
}

// Leaves the sums of the lanes of v[0], ..., v[kCount - 1] in the successive
// lanes of the first kCount / lanes vectors.
template <int kCount, typename D>
HWY_INLINE void SumEach([[maybe_unused]] D d, [[maybe_unused]] hn::Vec<D>* v) {
#if HWY_TARGET != HWY_SCALAR
  constexpr int kWidth = hn::MaxLanes(D());
  if constexpr (kWidth > 1) {
    CERES_EXT_UNROLL
    for (int folds = 2; folds <= kWidth; folds *= 2) {
      CERES_EXT_UNROLL
      for (int i = 0; i < kCount / 2; ++i) {
        if (i >= kCount / folds) continue;
        v[i] = hn::Add(hn::ConcatEven(d, v[2 * i + 1], v[2 * i]),
                       hn::ConcatOdd(d, v[2 * i + 1], v[2 * i]));
      }
    }
  }
#endif
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_VECTORS_INL_H_
