#if defined(PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_
#endif

#include "problems/internal/scalar_loss.h"
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// (y - z)^2 / 2.
struct SquaredLoss : LossDefaults {
  static constexpr double kMaxCurvature = 1.0;

  static HWY_INLINE Vector Evaluate(Vector z, Vector y, Vector /*exponential*/,
                                    Vector* slope, Vector* curvature) {
    *slope = hn::Sub(z, y);
    *curvature = Splat(1.0);
    return hn::Mul(hn::Mul(*slope, Splat(0.5)), *slope);
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_SQUARED_INL_H_
