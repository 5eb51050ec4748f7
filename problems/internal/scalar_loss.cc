#include "problems/internal/scalar_loss.h"

#include <vector>

#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/scalar_loss.cc"
#include "hwy/foreach_target.h"
// The list of losses. It must follow foreach_target.h.
#include "problems/internal/losses/gamma-inl.h"
#include "problems/internal/losses/huber-inl.h"
#include "problems/internal/losses/logistic-inl.h"
#include "problems/internal/losses/poisson-inl.h"
#include "problems/internal/losses/softmax-inl.h"
#include "problems/internal/losses/squared-inl.h"
#include "problems/internal/losses/squared_hinge-inl.h"
#include "problems/internal/losses/tweedie-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

template <typename Definition>
double EvaluateLoss(int size, const double* scores, const double* targets,
                    const double* weights, double parameter, double* slopes,
                    float* curvatures) {
  const auto load = [size](const double* from, int i) HWY_ATTR {
    return hn::IfThenElseZero(hn::FirstN(Doubles(), size - i),
                              LoadVector(from + i));
  };
  if constexpr (Definition::kUsesExponential) {
    for (int i = 0; i < size; i += kLanes) {
      StoreVector(Exponential(Definition::Exponent(load(scores, i))),
                  slopes + i);
    }
  }
  Vector sum = Splat(0.0);
  for (int i = 0; i < size; i += kLanes) {
    const Vector z = load(scores, i);
    const Vector weight = load(weights, i);
    const LossOutput out = Definition::Evaluate(
        {z, load(targets, i),
         Definition::kUsesExponential ? LoadVector(slopes + i) : z, parameter});
    // Zero times z is NaN unless z is finite.
    sum = hn::MulAdd(weight, hn::MulAdd(Splat(0.0), z, out.value), sum);
    StoreVector(hn::Mul(weight, out.slope), slopes + i);
    StoreAsFloats(hn::Mul(weight, out.curvature), curvatures + i);
  }
  return SumLanes(sum);
}

// Nothing goes through memory, and the compiler drops the unused value.
template <typename Definition>
Tangent TangentOfLoss(double score, double target, double weight,
                      double parameter) {
  LossInput in = {Splat(score), Splat(target), Splat(score), parameter};
  if constexpr (Definition::kUsesExponential) {
    in.exponential = Exponential(Definition::Exponent(in.z));
  }
  const LossOutput out = Definition::Evaluate(in);
  return {score, weight * hn::GetLane(out.slope),
          std::min<double>(weight * hn::GetLane(out.curvature), FLT_MAX)};
}

// Appends the enumerators from the kIndex-th on.
template <int kIndex>
void AppendLosses(LossTable* table) {
  constexpr auto kLoss = static_cast<Loss>(kIndex);
  if constexpr (kLoss != Loss::COUNT) {
    using D = LossDefinition<kLoss>;
    table->descriptions.push_back({kLoss, D::kName, D::kParameter, D::kLink,
                                   D::kTargets, D::kMetric, D::kDispersion});
    ScalarLoss& kernel = table->kernels.emplace_back();
    if constexpr (D::kLink != Link::SOFTMAX) {
      kernel = {D::kMaxCurvature,
                /*curvature_rate=*/0.0,
                D::kOftenFlat,
                D::kCycles,
                /*parameter=*/0.0,
                {&EvaluateLoss<D>, &TangentOfLoss<D>, &D::Value, &D::SlopeRange,
                 &D::CurvatureRate}};
    }
    AppendLosses<kIndex + 1>(table);
  }
}

const LossTable* GetLossTable() {
  static const LossTable* const table = [] {
    auto* all = new LossTable;
    AppendLosses<0>(all);
    return all;
  }();
  return table;
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems {
namespace internal {

HWY_EXPORT(GetLossTable);

ScalarLoss GetScalarLoss(Loss loss, double parameter) {
  ScalarLoss kernel = HWY_DYNAMIC_DISPATCH(GetLossTable)()->kernels.at(
      static_cast<size_t>(loss));
  kernel.parameter = parameter;
  kernel.curvature_rate = kernel.functions.curvature_rate(parameter);
  return kernel;
}

}  // namespace internal

const std::vector<LossDescription>& AllLosses() {
  return internal::HWY_STATIC_DISPATCH(GetLossTable)()->descriptions;
}

}  // namespace ceres_ext::problems
#endif  // HWY_ONCE
