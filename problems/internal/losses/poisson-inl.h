#if defined(PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_
#endif

#include "problems/internal/loss_definition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// Half the deviance: exp(z) - y z - y + y ln y.
template <>
struct LossDefinition<Loss::POISSON> {
  static constexpr const char* kName = "poisson";
  static constexpr LossParameter kParameter = kNoParameter;
  static constexpr Link kLink = Link::LOG;
  static constexpr Domain kTargets = kNotNegative;
  static constexpr LossMetric kMetric = {"deviance", 2.0};
  static constexpr Dispersion kDispersion = Dispersion::FIXED;

  static constexpr double kMaxCurvature = 0.0;
  static constexpr bool kOftenFlat = false;
  static constexpr double kCycles = 6.0;
  static constexpr bool kUsesExponential = true;

  static double CurvatureRate(double /*parameter*/) { return 1.0; }

  static Interval SlopeRange(double y, double /*parameter*/) {
    return {-y, kInfinity};
  }

  static double Value(double z, double y, double /*parameter*/) {
    if (y == 0.0) return std::exp(z);
    // The four terms nearly cancel for large counts.
    const double log_ratio = z - std::log(y);
    return y * (std::expm1(log_ratio) - log_ratio);
  }

  static HWY_INLINE Vector Exponent(Vector z) { return z; }

  static HWY_INLINE LossOutput Evaluate(const LossInput& in) {
    const Vector mean = hn::IfThenElse(hn::Gt(in.z, Splat(kMaxExponent)),
                                       Splat(kInfinity), in.exponential);
    const Vector slope = hn::Sub(mean, in.y);
    // In this order large counts cancel before they are multiplied. A count of
    // zero has no logarithm, and needs none.
    const Vector t = hn::IfThenElse(hn::Gt(in.y, Splat(0.0)),
                                    hn::Sub(in.z, Logarithm(in.y)), Splat(1.0));
    return {WithoutCancellation(hn::NegMulAdd(in.y, t, slope), in.y, t), slope,
            mean};
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_POISSON_INL_H_
