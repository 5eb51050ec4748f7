// Sums of scaled columns and of their products.

#if defined(CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_
#endif

#include <array>
#include <utility>

#include "ceres_ext/internal/arrays/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

// A loop without branches for one Machine::Sum::shape.
template <int kShape>
void RunSumOfShape(const Machine::Sum& given) {
  constexpr int kCount = kShape < 4 ? 1 : kShape < 8 ? 2 : kShape < 16 ? 3 : 4;
  static_assert(Machine::Sum::kMaxTerms == 4);
  // A store to a column could alias `given`, but not these.
  Lanes u[kCount];
  const double* a[kCount];
  const double* b[kCount];
  CERES_EXT_UNROLL
  for (int k = 0; k < kCount; ++k) {
    u[k] = Splat(given.terms[k].u);
    a[k] = given.terms[k].a;
    b[k] = given.terms[k].b;
  }
  double* const result = given.result;
  const Lanes minus_zero = Splat(given.minus_zero);
#pragma GCC unroll 4
  for (int i = 0; i < kBatchRows; i += kLanes) {
    Lanes sum = Splat(0.0);
    CERES_EXT_UNROLL
    for (int k = 0; k < kCount; ++k) {
      const bool is_product = (kShape >> (kCount - 1 - k) & 1) != 0;
      const Lanes x =
          is_product ? hn::Mul(Get(a[k] + i), Get(b[k] + i)) : Get(a[k] + i);
      const Lanes term = hn::MulAdd(u[k], x, minus_zero);
      sum = k == 0 ? term : hn::Add(sum, term);
    }
    Put(sum, result + i);
  }
}

template <int... kIndices>
HWY_INLINE void RunSum(const Machine::Sum& sum,
                       std::integer_sequence<int, kIndices...> /*indices*/) {
  static constexpr std::array kLoops = {&RunSumOfShape<kIndices + 2>...};
  kLoops[sum.shape - 2](sum);
}

HWY_INLINE void RunSum(const Machine::Sum& sum) {
  RunSum(sum,
         std::make_integer_sequence<int, (2 << Machine::Sum::kMaxTerms) - 2>());
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_
