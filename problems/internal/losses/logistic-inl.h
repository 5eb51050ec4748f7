#if defined(PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_
#endif

#include "problems/internal/elementary-inl.h"
#include "problems/internal/scalar_loss.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// log(1 + exp(-y z)).
struct LogisticLoss : LossDefaults {
  static constexpr double kMaxCurvature = 0.25;
  static constexpr double kCycles = 6.0;
  static constexpr bool kUsesExponential = true;

  static HWY_INLINE Vector Exponent(Vector z) { return hn::Neg(hn::Abs(z)); }

  static HWY_INLINE Vector Evaluate(Vector z, Vector y, Vector odds,
                                    Vector* slope, Vector* curvature) {
    const Vector error = hn::Neg(hn::Mul(y, z));
    // The probabilities of the two classes.
    const Vector larger = hn::Div(Splat(1.0), hn::Add(odds, Splat(1.0)));
    const Vector smaller = hn::Mul(odds, larger);
    const auto wrong = hn::Gt(error, Splat(0.0));
    *slope = hn::Neg(hn::Mul(y, hn::IfThenElse(wrong, larger, smaller)));
    *curvature = hn::Mul(larger, smaller);
    return hn::Add(hn::IfThenElseZero(wrong, error), LogOnePlusFraction(odds));
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_
