#if defined(PROBLEMS_INTERNAL_LOSSES_HUBER_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_HUBER_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_HUBER_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_HUBER_INL_H_
#endif

#include "problems/internal/loss_definition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// With r = z - y: r^2 / 2 up to |r| = delta, and then delta (|r| - delta / 2).
template <>
struct LossDefinition<Loss::HUBER> {
  static constexpr const char* kName = "huber";
  static constexpr LossParameter kParameter = {"huber_delta", 1.0, kPositive};
  static constexpr Link kLink = Link::IDENTITY;
  static constexpr Domain kTargets = kFinite;
  static constexpr LossMetric kMetric = {"huber_loss", 1.0};
  static constexpr Dispersion kDispersion = Dispersion::NO_LIKELIHOOD;

  static constexpr double kMaxCurvature = 1.0;
  static constexpr bool kOftenFlat = true;
  static constexpr double kCycles = 1.0;
  static constexpr bool kUsesExponential = false;

  static double CurvatureRate(double /*delta*/) { return 0.0; }

  static Interval SlopeRange(double /*y*/, double delta) {
    return {-delta, delta};
  }

  static double Value(double z, double y, double delta) {
    const double slope = std::clamp(z - y, -delta, delta);
    return slope * (z - y - 0.5 * slope);
  }

  static HWY_INLINE LossOutput Evaluate(const LossInput& in) {
    const Vector delta = Splat(in.parameter);
    const Vector r = hn::Sub(in.z, in.y);
    const Vector slope = hn::Min(hn::Max(r, hn::Neg(delta)), delta);
    return {hn::Mul(slope, hn::NegMulAdd(slope, Splat(0.5), r)), slope,
            hn::IfThenElseZero(hn::Eq(slope, r), Splat(1.0))};
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_HUBER_INL_H_
