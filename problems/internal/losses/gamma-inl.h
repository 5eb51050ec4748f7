#if defined(PROBLEMS_INTERNAL_LOSSES_GAMMA_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_GAMMA_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_GAMMA_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_GAMMA_INL_H_
#endif

#include "problems/internal/loss_definition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// Half the deviance, with a log link: y exp(-z) + z - ln y - 1.
template <>
struct LossDefinition<Loss::GAMMA> {
  static constexpr const char* kName = "gamma";
  static constexpr LossParameter kParameter = kNoParameter;
  static constexpr Link kLink = Link::LOG;
  static constexpr Domain kTargets = kPositive;
  static constexpr LossMetric kMetric = {"deviance", 2.0};
  static constexpr Dispersion kDispersion = Dispersion::ESTIMATED;

  static constexpr double kMaxCurvature = 0.0;
  static constexpr bool kOftenFlat = false;
  static constexpr double kCycles = 6.0;
  static constexpr bool kUsesExponential = true;

  // l' = 1 - y exp(-z), and the next two derivatives are +-y exp(-z).
  static double CurvatureRate(double /*parameter*/) { return 1.0; }

  static Interval SlopeRange(double /*y*/, double /*parameter*/) {
    return {-kInfinity, 1.0};
  }

  static double Value(double z, double y, double /*parameter*/) {
    const double log_ratio = std::log(y) - z;
    return std::expm1(log_ratio) - log_ratio;
  }

  static HWY_INLINE Vector Exponent(Vector z) { return hn::Neg(z); }

  static HWY_INLINE LossOutput Evaluate(const LossInput& in) {
    const Vector ratio =
        hn::IfThenElse(hn::Lt(in.z, Splat(-kMaxExponent)), Splat(kInfinity),
                       hn::Mul(in.y, in.exponential));
    const Vector slope = hn::Sub(Splat(1.0), ratio);
    const Vector t = hn::Sub(Logarithm(in.y), in.z);
    return {WithoutCancellation(hn::Sub(hn::Neg(t), slope), Splat(1.0), t),
            slope, ratio};
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_GAMMA_INL_H_
