#if defined(PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_
#endif

#include "problems/internal/loss_definition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// max(0, 1 - y z)^2, for y = +-1.
template <>
struct LossDefinition<Loss::SQUARED_HINGE> {
  static constexpr const char* kName = "squared_hinge";
  static constexpr LossParameter kParameter = kNoParameter;
  static constexpr Link kLink = Link::SIGN;
  static constexpr Domain kTargets = kOnlyClasses;
  static constexpr LossMetric kMetric = {"squared_hinge_loss", 1.0};
  static constexpr Dispersion kDispersion = Dispersion::NO_LIKELIHOOD;

  static constexpr double kMaxCurvature = 2.0;
  static constexpr bool kOftenFlat = true;
  static constexpr double kCycles = 1.0;
  static constexpr bool kUsesExponential = false;

  static double CurvatureRate(double /*parameter*/) { return 0.0; }

  static Interval SlopeRange(double y, double /*parameter*/) {
    return y > 0.0 ? Interval{-kInfinity, 0.0} : Interval{0.0, kInfinity};
  }

  static double Value(double z, double y, double /*parameter*/) {
    const double gap = std::max(0.0, 1.0 - y * z);
    return gap * gap;
  }

  static HWY_INLINE LossOutput Evaluate(const LossInput& in) {
    const Vector signed_gap = hn::NegMulAdd(in.y, in.z, Splat(1.0));
    const auto active = hn::Gt(signed_gap, Splat(0.0));
    const Vector gap = hn::IfThenElseZero(active, signed_gap);
    return {hn::Mul(gap, gap), hn::Mul(hn::Mul(in.y, Splat(-2.0)), gap),
            hn::IfThenElseZero(active, Splat(2.0))};
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_
