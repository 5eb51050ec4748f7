#if defined(PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_
#endif

#include "problems/internal/loss_definition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// log(1 + exp(-y z)) for y = +-1. Between these it is linear in y: the
// cross-entropy of a row of which the share (1 + y) / 2 is positive.
template <>
struct LossDefinition<Loss::LOGISTIC> {
  static constexpr const char* kName = "logistic";
  static constexpr LossParameter kParameter = kNoParameter;
  static constexpr Link kLink = Link::LOGIT;
  static constexpr Domain kTargets = {0.0, 1.0, "a proportion from 0 to 1"};
  static constexpr LossMetric kMetric = {"log_loss", 1.0};
  static constexpr Dispersion kDispersion = Dispersion::FIXED;

  static constexpr double kMaxCurvature = 0.25;
  static constexpr bool kOftenFlat = false;
  static constexpr double kCycles = 6.0;
  static constexpr bool kUsesExponential = true;

  static double CurvatureRate(double /*parameter*/) { return 1.0; }

  static Interval SlopeRange(double y, double /*parameter*/) {
    return {-0.5 * (1.0 + y), 0.5 * (1.0 - y)};
  }

  static double Value(double z, double y, double /*parameter*/) {
    const double wrong = 0.5 * (z > 0.0 ? 1.0 - y : 1.0 + y);
    return (wrong > 0.0 ? wrong * std::abs(z) : 0.0) +
           std::log1p(std::exp(-std::abs(z)));
  }

  static HWY_INLINE Vector Exponent(Vector z) { return hn::Neg(hn::Abs(z)); }

  static HWY_INLINE LossOutput Evaluate(const LossInput& in) {
    const Vector odds = in.exponential;
    // The probabilities of the two classes.
    const Vector larger = hn::Div(Splat(1.0), hn::Add(odds, Splat(1.0)));
    const Vector smaller = hn::Mul(odds, larger);
    // The share of the row that is in the less likely class.
    const Vector sign = hn::And(in.z, Splat(-0.0));
    const Vector wrong =
        hn::NegMulAdd(hn::Xor(in.y, sign), Splat(0.5), Splat(0.5));
    return {hn::MulAdd(wrong, hn::Abs(in.z), LogOnePlusFraction(odds)),
            hn::Xor(hn::Sub(wrong, smaller), sign), hn::Mul(larger, smaller)};
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_LOGISTIC_INL_H_
