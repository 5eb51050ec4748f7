#include "problems/internal/scalar_loss.h"

#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/scalar_loss.cc"
#include "hwy/foreach_target.h"
// These must follow foreach_target.h.
#include "problems/internal/elementary-inl.h"
#include "problems/internal/losses/logistic-inl.h"
#include "problems/internal/losses/poisson-inl.h"
#include "problems/internal/losses/squared-inl.h"
#include "problems/internal/losses/squared_hinge-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

template <typename Function>
double EvaluateLoss(int size, const double* scores, const double* targets,
                    const double* weights, double* slopes, float* curvatures) {
  const auto load = [size](const double* from, int i) HWY_ATTR {
    return hn::IfThenElseZero(hn::FirstN(Doubles(), size - i),
                              LoadVector(from + i));
  };
  if constexpr (Function::kUsesExponential) {
    for (int i = 0; i < size; i += kLanes) {
      StoreVector(Exponential(Function::Exponent(load(scores, i))), slopes + i);
    }
  }
  Vector sum = Splat(0.0);
  for (int i = 0; i < size; i += kLanes) {
    const Vector z = load(scores, i);
    const Vector weight = load(weights, i);
    Vector slope;
    Vector curvature;
    const Vector value = Function::Evaluate(
        z, load(targets, i),
        Function::kUsesExponential ? LoadVector(slopes + i) : z, &slope,
        &curvature);
    // Zero times z is NaN unless z is finite.
    sum = hn::MulAdd(weight, hn::MulAdd(Splat(0.0), z, value), sum);
    StoreVector(hn::Mul(weight, slope), slopes + i);
    StoreAsFloats(hn::Mul(weight, curvature), curvatures + i);
  }
  return SumLanes(sum);
}

template <typename Function>
ScalarLoss Describe() {
  return {&EvaluateLoss<Function>, Function::kMaxCurvature,
          Function::kMinTarget, Function::kOftenFlat, Function::kCycles};
}

ScalarLoss FindScalarLoss(Loss loss) {
  if (loss == Loss::SQUARED_HINGE) return Describe<SquaredHingeLoss>();
  if (loss == Loss::SQUARED) return Describe<SquaredLoss>();
  if (loss == Loss::POISSON) return Describe<PoissonLoss>();
  return Describe<LogisticLoss>();
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems::internal {

HWY_EXPORT(FindScalarLoss);

ScalarLoss GetScalarLoss(Loss loss) {
  return HWY_DYNAMIC_DISPATCH(FindScalarLoss)(loss);
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
