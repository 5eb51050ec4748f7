#include "tools/compare/linear_runs.h"

#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "problems/fit/formulation.h"
#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

// Returns the sum over its total weight, and that mean's gradient's norm.
std::pair<double, double> EvaluateMean(const BatchedSum& sum,
                                       const std::vector<double>& x) {
  std::vector<double> jacobian(x.size());
  const double* parameters = x.data();
  double* jacobians = jacobian.data();
  double residual = 0.0;
  if (!sum.Evaluate(&parameters, &residual, &jacobians)) {
    return {compare::kNotMeasured, compare::kNotMeasured};
  }
  const BatchedSum::Traits& traits = sum.traits();
  const double weight = traits.total_weight > 0.0
                            ? traits.total_weight
                            : static_cast<double>(traits.num_terms);
  const double norm = std::sqrt(std::inner_product(
      jacobian.begin(), jacobian.end(), jacobian.begin(), 0.0));
  return {0.5 * residual * residual / weight, residual * norm / weight};
}

std::optional<problems::BuiltInSolver> BuiltInOf(const SolverSpec& spec) {
  using problems::BuiltInSolver;
  if (!spec.is_built_in()) return std::nullopt;
  return spec.kind == SolverSpec::Kind::kLbfgs ? BuiltInSolver::LBFGS
         : spec.kind == SolverSpec::Kind::kCg  ? BuiltInSolver::NONLINEAR_CG
                                               : BuiltInSolver::TRUST_REGION;
}

}  // namespace

bool LinearExperiment::Init(problems::LinearObjective objective,
                            const problems::Dataset* test,
                            const compare::RunLimits& limits,
                            std::string* error) {
  objective_ = std::move(objective);
  limits_ = limits;
  problems::LinearModelOptions model = objective_.model;
  training_ = MakeLinearModel(objective_.dataset, model, error);
  if (training_ == nullptr) return false;
  if (test == nullptr) return true;

  // Labels that only the test set has come last, and are "the rest".
  const size_t num_known = objective_.dataset.labels.size();
  if (test->labels.size() > num_known && model.positive.empty()) {
    *error = "--test has the label '" + test->labels[num_known] +
             "', which the training data lacks";
    return false;
  }
  if (!model.positive.empty()) model.positive.resize(test->labels.size());
  model.class_weights.clear();
  model.ridge = 0.0;
  test_ = MakeLinearModel(*test, model, error);
  if (test_ == nullptr) *error = "--test: " + *error;
  return test_ != nullptr;
}

void LinearExperiment::Score(const std::vector<double>& x,
                             compare::TracePoint* point) const {
  std::tie(point->objective, point->gradient_norm) =
      EvaluateMean(*training_, x);
  if (test_ != nullptr) point->test_loss = EvaluateMean(*test_, x).first;
}

bool LinearExperiment::Describe(compare::ProblemResults* results,
                                std::string* error) const {
  Solver::Options options;
  options.gradient_tolerance = options.parameter_tolerance = 0.0;
  options.subsampled_newton.gradient_norm_tolerance =
      0.99 * kReferenceGradientNorm * objective_.total_weight;
  options.max_num_iterations = 100;
  options.max_solver_time_in_seconds = std::max(60.0, 5 * limits_.seconds);
  options.num_threads = objective_.model.num_threads;
  options.logging_type = ceres::SILENT;

  std::vector<double> x(training_->traits().num_parameters);
  ceres::Problem problem;
  auto sum = MakeLinearModel(objective_.dataset, objective_.model, error);
  if (sum == nullptr) return false;
  problem.AddResidualBlock(sum.release(), nullptr, x.data());
  // AUTO only saves time: full Newton has the last word, wherever it starts.
  Solver::Summary summary;
  for (const Method method : {AUTO, FIN}) {
    options.subsampled_newton.method = method;
    options.function_tolerance = method == AUTO ? 1e-10 : 0.0;
    Solve(options, &problem, &summary);
  }
  if (!summary.IsSolutionUsable()) {
    *error = "full Newton found no reference optimum: " + summary.message;
    return false;
  }
  compare::TracePoint& reference = results->reference;
  Score(x, &reference);
  results->work_unit = training_->work_unit();
  const problems::FeatureMatrix& features = objective_.dataset.features;
  const compare::LinearSetUp set_up = {
      features.num_rows, features.num_columns, ToString(objective_.model.loss),
      objective_.lambda, objective_.model.intercept};
  results->linear = set_up;
  results->description = {
      Format("%" PRId64 " rows, %d features; %s loss, lambda = %.6g, %s "
             "intercept; %d thread%s.",
             set_up.num_rows, set_up.num_features, set_up.loss.c_str(),
             set_up.lambda, set_up.intercept ? "with an" : "no",
             options.num_threads, options.num_threads == 1 ? "" : "s"),
      Format("Reference optimum %.13g, by full Newton to a gradient norm of "
             "%.1e.",
             reference.objective, reference.gradient_norm)};
  if (test_ != nullptr) {
    results->description.push_back(
        Format("Its test loss is %.6g.", reference.test_loss));
  }
  return true;
}

compare::SolverRun LinearExperiment::Run(const SolverSpec& spec, int repeat) {
  std::vector<double> x(objective_.num_parameters());
  const bool is_svrg = spec.kind == SolverSpec::Kind::kSvrg;
  if (is_svrg && tuned_.count(spec.name) == 0) {
    tuned_[spec.name] = TuneSvrg(*training_, x, spec.svrg);
  }
  problems::SolverSettings settings = spec.settings;
  settings.subsampled_newton.seed += repeat;
  settings.memory_limit = limits_.bytes;
  // A method that converges linearly may stop only at a very small gain.
  if (is_svrg) settings.tolerance = 1e-12;
  const compare::Referee referee = {
      [&] { return x; }, [&](const auto& at, auto* point) { Score(at, point); },
      /*is_apart=*/true, objective_.total_weight, training_->work_unit()};

  // Setting a problem up is part of solving it.
  compare::Monitor monitor(&referee, limits_.seconds);
  ceres::Problem problem;
  Solver::Options options;
  const auto built_in = BuiltInOf(spec);
  compare::SolverRun run;
  if (!SetUpProblem(objective_, settings, built_in, &x, &problem, &options,
                    &run.message)) {
    run.seed = settings.subsampled_newton.seed;
    if (built_in && EstimateMemory(*built_in, objective_.dataset,
                                   objective_.model) > limits_.bytes) {
      run.outcome = compare::Outcome::OUT_OF_MEMORY;
    }
    return run;
  }
  options.function_tolerance =
      spec.function_tolerance.value_or(options.function_tolerance);
  return monitor.Watch(options, [&](const auto& watched, auto* summary) {
    if (!is_svrg) return Solve(watched, &problem, summary);
    SolveBySvrg(*training_, tuned_[spec.name], watched, &x, summary);
  });
}

}  // namespace ceres_ext::tools
