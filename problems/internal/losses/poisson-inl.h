#if defined(PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_
#endif

#include "problems/internal/elementary-inl.h"
#include "problems/internal/scalar_loss.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// exp(z) - y z - y + y ln y.
struct PoissonLoss : LossDefaults {
  static constexpr double kMinTarget = 0.0;
  static constexpr double kCycles = 6.0;
  static constexpr bool kUsesExponential = true;

  static HWY_INLINE Vector Exponent(Vector z) { return z; }

  static HWY_INLINE Vector Evaluate(Vector z, Vector y, Vector exponential,
                                    Vector* slope, Vector* curvature) {
    const Vector mean = hn::IfThenElse(hn::Gt(z, Splat(kMaxExponent)),
                                       Splat(kInfinity), exponential);
    *slope = hn::Sub(mean, y);
    *curvature = mean;
    // In this order large counts cancel before they are multiplied. Rounding
    // must not take the result below zero.
    const Vector value = hn::NegMulAdd(y, hn::Sub(z, Logarithm(y)), *slope);
    return hn::IfThenZeroElse(hn::Lt(value, Splat(0.0)), value);
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_
