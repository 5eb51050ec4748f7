#if defined(PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_
#endif

#include "problems/internal/loss_definition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// (y - z)^2 / 2.
template <>
struct LossDefinition<Loss::SQUARED> {
  static constexpr const char* kName = "squared";
  static constexpr LossParameter kParameter = kNoParameter;
  static constexpr Link kLink = Link::IDENTITY;
  static constexpr Domain kTargets = kFinite;
  static constexpr LossMetric kMetric = {nullptr, 1.0};
  static constexpr Dispersion kDispersion = Dispersion::ESTIMATED;

  static constexpr double kMaxCurvature = 1.0;
  static constexpr bool kOftenFlat = false;
  static constexpr double kCycles = 1.0;
  static constexpr bool kUsesExponential = false;

  static double CurvatureRate(double /*parameter*/) { return 0.0; }

  static Interval SlopeRange(double /*y*/, double /*parameter*/) {
    return {-kInfinity, kInfinity};
  }

  static double Value(double z, double y, double /*parameter*/) {
    return 0.5 * (y - z) * (y - z);
  }

  static HWY_INLINE LossOutput Evaluate(const LossInput& in) {
    const Vector slope = hn::Sub(in.z, in.y);
    return {hn::Mul(hn::Mul(slope, Splat(0.5)), slope), slope, Splat(1.0)};
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_
