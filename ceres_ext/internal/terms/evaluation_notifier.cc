#include "ceres_ext/internal/terms/evaluation_notifier.h"

#include <algorithm>
#include <cstdint>

#include "ceres/evaluation_callback.h"
#include "ceres/version.h"
#include "ceres_ext/internal/objective/whole_sum.h"

namespace ceres_ext::internal {

#if CERES_VERSION_MAJOR == 2 && CERES_VERSION_MINOR == 1

EvaluationNotifier::EvaluationNotifier(const ceres::Problem& problem,
                                       const ProblemIndex& index)
    : problem_(problem) {
  const auto cost = [](const Stratum& stratum) {
    return stratum.kind == TermKind::kBatched
               ? 0
               : int64_t{stratum.num_residuals} * stratum.num_parameters;
  };
  const auto cheapest = std::min_element(
      index.strata.begin(), index.strata.end(),
      [&](const Stratum& a, const Stratum& b) { return cost(a) < cost(b); });
  if (cheapest == index.strata.end()) return;
  block_ = index.blocks[cheapest->begin];
  jacobians_.resize(cheapest->num_parameters);
  if (cheapest->kind == TermKind::kBatched) return;

  // Cost functions may count on the Jacobians of all variable blocks.
  double* const* parameters = index.parameters_of(*cheapest);
  std::vector<size_t> ends = {static_cast<size_t>(cheapest->num_residuals)};
  for (size_t i = 0; i < jacobians_.size(); ++i) {
    const int width = problem.IsParameterBlockConstant(parameters[i])
                          ? 0
                          : problem.ParameterBlockTangentSize(parameters[i]);
    ends.push_back(ends.back() + ends[0] * width);
  }
  storage_.resize(ends.back());
  for (size_t i = 0; i < jacobians_.size(); ++i) {
    if (ends[i + 1] > ends[i]) jacobians_[i] = storage_.data() + ends[i];
  }
}

void EvaluationNotifier::Notify(bool jacobians) {
  if (block_ == nullptr) return;
  SumToSkip() = problem_.GetCostFunctionForResidualBlock(block_);
  double unused = 0.0;
  problem_.EvaluateResidualBlock(block_, /*apply_loss_function=*/false, &unused,
                                 storage_.empty() ? nullptr : storage_.data(),
                                 jacobians ? jacobians_.data() : nullptr);
  SumToSkip() = nullptr;
}

#else

EvaluationNotifier::EvaluationNotifier(const ceres::Problem& problem,
                                       const ProblemIndex& /*index*/)
    : problem_(problem) {}

void EvaluationNotifier::Notify(bool jacobians) {
  if (auto* callback = problem_.options().evaluation_callback) {
    callback->PrepareForEvaluation(jacobians, /*new_evaluation_point=*/true);
  }
}

#endif

}  // namespace ceres_ext::internal
