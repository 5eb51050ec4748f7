#include "problems/fit/solver_settings.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "problems/fit/formulation.h"

namespace ceres_ext::problems {
namespace {

// The Hessian sample rule, if it is one that needs bounds on the eigenvalues.
std::optional<HessianSampleRule> RuleWithBounds(
    const SubsampledNewtonOptions& options) {
  const std::optional<HessianSampleRule>& rule = options.hessian_sample.rule;
  for (const auto& [method, own_rule] :
       {std::pair(GIN_R, HessianSampleRule::BERNSTEIN),
        std::pair(GINR_M, HessianSampleRule::CHERNOFF)}) {
    if (rule ? *rule == own_rule : options.method == method) return own_rule;
  }
  return std::nullopt;
}

// Gives those rules the bounds that the user has not. The least eigenvalue is
// taken to be the penalty's curvature. That is no proven bound for an
// intercept, but too large a value can only cost time.
void SupplyEigenvalueBounds(double total_weight, LinearModelOptions* model,
                            SubsampledNewtonOptions* options) {
  const std::optional<HessianSampleRule> rule = RuleWithBounds(*options);
  if (!rule) return;
  model->bound_curvature = !options->hessian_sample.max_eigenvalue;
  if (options->hessian_sample.min_eigenvalue) return;
  const std::vector<double>& scales = model->feature_scales;
  const double scale =
      scales.empty() ? 1.0 : *std::min_element(scales.begin(), scales.end());
  double bound = 2.0 * model->ridge * scale * scale / total_weight;
  // This rule needs a bound below 1, and a smaller one is still true.
  if (rule == HessianSampleRule::CHERNOFF) bound = std::min(bound, 0.5);
  if (bound > 0.0) options->hessian_sample.min_eigenvalue = bound;
}

void AddBounds(const LinearObjective& objective, double* x,
               ceres::Problem* problem) {
  if (!objective.has_bounds()) return;
  const int outputs = objective.num_outputs();
  for (int i = 0; i < static_cast<int>(objective.num_weights()); ++i) {
    const double lower = objective.LowerBound(i / outputs);
    const double upper = objective.UpperBound(i / outputs);
    if (std::isfinite(lower)) problem->SetParameterLowerBound(x, i, lower);
    if (std::isfinite(upper)) problem->SetParameterUpperBound(x, i, upper);
  }
}

}  // namespace

bool SetUpProblem(const LinearObjective& objective,
                  const SolverSettings& settings,
                  std::optional<BuiltInSolver> built_in,
                  std::vector<double>* parameters, ceres::Problem* problem,
                  Solver::Options* options, std::string* error,
                  L1Penalty** l1_penalty) {
  SubsampledNewtonOptions& newton = options->subsampled_newton;
  newton = settings.subsampled_newton;
  newton.distributed.communicator = objective.communicator;
  options->function_tolerance = settings.tolerance;
  options->gradient_tolerance = 0.0;
  options->parameter_tolerance = 0.0;
  options->max_num_iterations = 1000;
  options->num_threads = settings.num_threads;
  const bool prints = settings.verbose && (objective.communicator == nullptr ||
                                           objective.communicator->rank() == 0);
  options->logging_type =
      prints ? ceres::PER_MINIMIZER_ITERATION : ceres::SILENT;
  options->minimizer_progress_to_stdout = prints;

  LinearModelOptions model = objective.model;
  model.num_threads = settings.num_threads;
  if (!built_in && settings.minimizer != SUBSAMPLED_NEWTON) {
    built_in = settings.minimizer == TRUST_REGION ? BuiltInSolver::TRUST_REGION
                                                  : BuiltInSolver::LBFGS;
  }
  if (built_in) {
    if (objective.communicator != nullptr) {
      *error = "`minimizer`: runs in one process only";
      return false;
    }
    if (objective.l1 > 0.0 || objective.has_bounds()) {
      *error =
          "`minimizer`: only subsampled_newton takes an L1 penalty or bounds";
      return false;
    }
    if (!Formulate(*built_in, objective.dataset, model, settings.memory_limit,
                   parameters, problem, options, error)) {
      return false;
    }
  } else {
    SupplyEigenvalueBounds(objective.total_weight, &model, &newton);
    std::unique_ptr<BatchedSum> sum =
        MakeLinearModel(objective.dataset, model, error);
    if (sum == nullptr) return false;
    parameters->resize(sum->traits().num_parameters);
    problem->AddResidualBlock(sum.release(), nullptr, parameters->data());
    objective.ClampToBounds(parameters);
    AddBounds(objective, parameters->data(), problem);
  }
  if (objective.l1 > 0.0) {
    auto* penalty = new L1Penalty(objective.L1Weights());
    problem->AddResidualBlock(penalty, nullptr, parameters->data());
    if (l1_penalty != nullptr) *l1_penalty = penalty;
  }
  if (settings.max_iterations) {
    options->max_num_iterations = *settings.max_iterations;
  }
  if (settings.gradient_tolerance) {
    options->function_tolerance = 0.0;
    newton.gradient_norm_tolerance =
        *settings.gradient_tolerance * objective.total_weight;
  }
  return true;
}

}  // namespace ceres_ext::problems
