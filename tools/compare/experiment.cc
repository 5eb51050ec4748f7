#include "tools/compare/experiment.h"

#include <algorithm>
#include <new>
#include <utility>

#include "ceres_ext/solver.h"
#include "problems/fit/formulation.h"
#include "tools/common/solver_flags.h"

namespace ceres_ext::tools {
namespace {

// The work up to each iteration, by the paper's rules: a value is 1 and its
// derivatives are free, a product with J'J is 1, and forming and factoring J'J
// is charged by its multiplications.
std::vector<double> BuiltInFev(const problems::FeatureMatrix& features,
                               const Solver::Summary& summary) {
  const double n = summary.num_parameters;
  const double per_pass =
      2.0 * std::max(1.0, static_cast<double>(features.num_entries()) * n /
                              std::max(1, features.num_columns));
  const double factorization =
      n * n * (static_cast<double>(features.num_rows) / 2 + n / 6) / per_pass;
  std::vector<double> fev;
  for (const ceres::IterationSummary& row : summary.iterations) {
    if (fev.empty()) {
      fev.push_back(1.0);
    } else if (summary.minimizer == LINE_SEARCH) {
      fev.push_back(fev.back() + row.line_search_function_evaluations);
    } else if (summary.linear_solver_type_used == ceres::CGNR) {
      fev.push_back(fev.back() + 1.0 + row.linear_solver_iterations);
    } else {
      fev.push_back(fev.back() + 1.0 + factorization);
    }
  }
  return fev;
}

// Adds what the summary knows about the iterations of the run's points.
void Annotate(const Experiment& experiment, const Solver::Summary& summary,
              SolverRun* run) {
  const auto row_of = [&](const TracePoint& point) {
    return std::min(static_cast<size_t>(point.iteration),
                    summary.iterations.size() - 1);
  };
  if (summary.minimizer != SUBSAMPLED_NEWTON) {
    const auto fev = BuiltInFev(experiment.objective.dataset.features, summary);
    for (TracePoint& point : run->trace) point.fev = fev[row_of(point)];
    run->result.fev = fev.back();
    run->configuration =
        summary.minimizer == LINE_SEARCH
            ? "the sum as one residual, with a Wolfe line search"
            : std::string("a residual per row, with ") +
                  LinearSolverTypeToString(summary.linear_solver_type_used);
    return;
  }
  run->result.fev = summary.fev;
  run->configuration = summary.step_solver;
  for (TracePoint& point : run->trace) {
    const auto& row = summary.sampled_iterations[row_of(point)];
    point.fev = row.fev;
    point.function_sample_size = static_cast<double>(row.function_sample_size);
    if (point.iteration == 0) continue;
    point.hessian_sample_size = static_cast<double>(row.hessian_sample_size);
    point.eta = row.eta;
    point.cg_iterations = row.cg_iterations;
    point.step_length = row.step_length;
    point.nu = row.nu / experiment.objective.total_weight;
  }
}

// `tolerance` is on the mean's gradient, or zero if there is none.
Outcome Judge(const Solver::Options& options, const Solver::Summary& summary,
              const TracePoint& result, double tolerance, bool hit_time_cap) {
  if (!summary.IsSolutionUsable()) return Outcome::FAILED;
  // The referee's rounding differs from the solver's.
  if (tolerance > 0.0 ? result.gradient_norm <= 1.001 * tolerance
                      : summary.termination_type == ceres::CONVERGENCE) {
    return Outcome::CONVERGED;
  }
  if (hit_time_cap) return Outcome::TIME_CAP;
  return result.iteration >= options.max_num_iterations
             ? Outcome::ITERATION_LIMIT
             : Outcome::STALLED;
}

void Measure(const Experiment& experiment, const Contender& contender,
             problems::SolverSettings settings, SolverRun* run) {
  const problems::LinearObjective& objective = experiment.objective;
  std::vector<double> x(objective.num_parameters());
  std::optional<BuiltInSolver> built_in;
  if (contender.is_built_in()) {
    built_in = std::get<BuiltInSolver>(contender.solver);
  } else {
    settings.subsampled_newton.method = std::get<Method>(contender.solver);
  }
  settings.subsampled_newton.expose_latest_iterate = true;
  settings.memory_limit = experiment.memory_limit;

  // Setting a problem up is part of solving it.
  Monitor monitor(&experiment.referee, &x, experiment.time_cap);
  ceres::Problem problem;
  Solver::Options options;
  if (!SetUpProblem(objective, settings, built_in, &x, &problem, &options,
                    &run->message)) {
    if (built_in && EstimateMemory(*built_in, objective.dataset,
                                   objective.model) > experiment.memory_limit) {
      run->outcome = Outcome::OUT_OF_MEMORY;
    }
    return;
  }
  const double tolerance = options.subsampled_newton.gradient_norm_tolerance;
  problems::GradientNormStop gradient_stop(tolerance);
  options.callbacks = {&monitor};
  if (built_in) options.callbacks.push_back(&gradient_stop);
  options.update_state_every_iteration = true;
  Solver::Summary summary;
  Solve(options, &problem, &summary);
  run->result.seconds = monitor.Seconds();
  run->message = summary.message;
  run->trace = monitor.TakeTrace();
  if (run->trace.empty() || summary.iterations.empty()) {
    run->trace.clear();
    return;
  }

  run->result.iteration = summary.iterations.back().iteration;
  experiment.referee.Score(x, &run->result);
  // The monitor skips iterations, and Ceres may end without calling it.
  if (summary.IsSolutionUsable() &&
      (run->result.iteration > run->trace.back().iteration ||
       (contender.is_built_in() &&
        run->result.objective < run->trace.back().objective))) {
    run->result.iteration =
        std::max(run->result.iteration, run->trace.back().iteration + 1);
    run->trace.push_back(run->result);
  }
  Annotate(experiment, summary, run);
  // A failed solve returns its start, which would hide how far it came.
  if (!summary.IsSolutionUsable()) run->result = run->trace.back();
  run->outcome = Judge(options, summary, run->result,
                       tolerance / experiment.objective.total_weight,
                       monitor.hit_time_cap());
}

}  // namespace

bool CheckContenders(const std::vector<Contender>& contenders,
                     std::string* error) {
  Solver::Options options;
  options.subsampled_newton = SolverSettingsFromFlags().subsampled_newton;
  for (const Contender& contender : contenders) {
    if (contender.is_built_in()) continue;
    options.subsampled_newton.method = std::get<Method>(contender.solver);
    if (!options.IsValid(error)) {
      *error = std::string("for the solver ") + contender.name + ": " + *error;
      return false;
    }
  }
  return true;
}

bool AppointReferee(const problems::Dataset* test, Experiment* experiment,
                    std::string* error) {
  problems::LinearModelOptions model = experiment->objective.model;
  Referee& referee = experiment->referee;
  referee.training =
      MakeLinearModel(experiment->objective.dataset, model, error);
  if (referee.training == nullptr) return false;
  if (test == nullptr) return true;

  // Labels that only the test set has come last, and are "the rest".
  const size_t num_known = experiment->objective.dataset.labels.size();
  if (test->labels.size() > num_known && model.positive.empty()) {
    *error = "--test has the label '" + test->labels[num_known] +
             "', which the training data lacks";
    return false;
  }
  if (!model.positive.empty()) model.positive.resize(test->labels.size());
  model.class_weights.clear();
  model.ridge = 0.0;
  referee.test = MakeLinearModel(*test, model, error);
  if (referee.test == nullptr) *error = "--test: " + *error;
  return referee.test != nullptr;
}

bool FindReference(Experiment* experiment, TracePoint* reference,
                   std::string* error) {
  Solver::Options options;
  options.function_tolerance = 0.0;
  options.gradient_tolerance = 0.0;
  options.parameter_tolerance = 0.0;
  options.subsampled_newton.gradient_norm_tolerance =
      0.99 * kReferenceGradientNorm * experiment->objective.total_weight;
  options.max_num_iterations = 100;
  options.max_solver_time_in_seconds = std::max(60.0, 5 * experiment->time_cap);
  options.num_threads = experiment->objective.model.num_threads;
  options.logging_type = ceres::SILENT;

  std::vector<double> x(experiment->referee.training->traits().num_parameters);
  ceres::Problem problem;
  auto sum = MakeLinearModel(experiment->objective.dataset,
                             experiment->objective.model, error);
  if (sum == nullptr) return false;
  problem.AddResidualBlock(sum.release(), nullptr, x.data());
  // AUTO only saves time: full Newton has the last word, wherever it starts.
  Solver::Summary summary;
  for (const Method method : {AUTO, FIN}) {
    Solver::Options stage = options;
    stage.subsampled_newton.method = method;
    stage.function_tolerance = method == AUTO ? 1e-10 : 0.0;
    Solve(stage, &problem, &summary);
  }
  if (!summary.IsSolutionUsable()) {
    *error = "full Newton found no reference optimum: " + summary.message;
    return false;
  }
  experiment->referee.Score(x, reference);
  experiment->referee.optimum = reference->objective;
  return true;
}

SolverRun RunContender(const Experiment& experiment, const Contender& contender,
                       int repeat) {
  problems::SolverSettings settings = SolverSettingsFromFlags();
  settings.subsampled_newton.seed += repeat;
  SolverRun run;
  run.seed = settings.subsampled_newton.seed;
  try {
    Measure(experiment, contender, std::move(settings), &run);
  } catch (const std::bad_alloc&) {
    run.outcome = Outcome::OUT_OF_MEMORY;
    run.message = "an allocation failed";
    run.trace.clear();
  }
  return run;
}

}  // namespace ceres_ext::tools
