#if defined(PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_
#endif

#include "problems/internal/scalar_loss.h"
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// max(0, 1 - y z)^2.
struct SquaredHingeLoss : LossDefaults {
  static constexpr double kMaxCurvature = 2.0;
  static constexpr bool kOftenFlat = true;

  static HWY_INLINE Vector Evaluate(Vector z, Vector y, Vector /*exponential*/,
                                    Vector* slope, Vector* curvature) {
    const Vector signed_gap = hn::NegMulAdd(y, z, Splat(1.0));
    const auto active = hn::Gt(signed_gap, Splat(0.0));
    const Vector gap = hn::IfThenElseZero(active, signed_gap);
    *slope = hn::Mul(hn::Mul(y, Splat(-2.0)), gap);
    *curvature = hn::IfThenElseZero(active, Splat(2.0));
    return hn::Mul(gap, gap);
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_SQUARED_HINGE_INL_H_
