#include "tools/compare/catalogue_runs.h"

#include <algorithm>
#include <cinttypes>
#include <cstdio>
#include <fstream>
#include <memory>
#include <utility>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "ceres_ext/internal/compare/monitor.h"
#include "tools/common/progress.h"
#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

// Reads a line such as "VmRSS: 1234 kB".
double StatusMegabytes(const std::string& key) {
  std::ifstream status("/proc/self/status");
  double kibibytes = compare::kNotMeasured;
  for (std::string word; status >> word;) {
    if (word == key) status >> kibibytes;
  }
  return kibibytes * 1024 / 1e6;
}

// Makes the present resident memory the peak so far, and returns it.
double ResetPeakMegabytes() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
  std::ofstream("/proc/self/clear_refs") << "5";
  return StatusMegabytes("VmRSS:");
}

bool Suits(const SolverSpec& spec, const catalogue::Instance& instance) {
  const auto& listed = instance.linear_solvers;
  return spec.kind != SolverSpec::Kind::kSvrg &&
         (spec.kind != SolverSpec::Kind::kByHand || instance.solve_by_hand) &&
         (!spec.only_where_listed ||
          std::count(listed.begin(), listed.end(), spec.linear_solver) > 0);
}

Solver::Options OptionsOf(const SolverSpec& spec,
                          const catalogue::Instance& instance) {
  using Kind = SolverSpec::Kind;
  // The few iterations of a round of odometry would not reach a target.
  constexpr int kAmpleIterations = 200;
  const problems::SolverSettings& settings = spec.settings;
  Solver::Options options = {
      instance.options, spec.is_built_in() ? TRUST_REGION : SUBSAMPLED_NEWTON,
      settings.subsampled_newton};
  options.max_num_iterations =
      std::max(options.max_num_iterations, kAmpleIterations);
  if (spec.kind == Kind::kLbfgs || spec.kind == Kind::kCg) {
    compare::UseLineSearch(spec.kind == Kind::kLbfgs
                               ? ceres::LBFGS
                               : ceres::NONLINEAR_CONJUGATE_GRADIENT,
                           &options);
  }
  options.max_num_iterations =
      settings.max_iterations.value_or(options.max_num_iterations);
  options.linear_solver_type =
      spec.linear_solver.value_or(options.linear_solver_type);
  options.preconditioner_type = spec.preconditioner.value_or(
      options.linear_solver_type == ceres::ITERATIVE_SCHUR ? ceres::SCHUR_JACOBI
                                                           : ceres::JACOBI);
  if (settings.gradient_tolerance) {
    options.function_tolerance = options.gradient_tolerance =
        options.parameter_tolerance = 0.0;
    options.subsampled_newton.gradient_norm_tolerance =
        *settings.gradient_tolerance;
  }
  options.function_tolerance =
      spec.function_tolerance.value_or(options.function_tolerance);
  options.num_threads = instance.is_small ? 1 : settings.num_threads;
  options.minimizer_progress_to_stdout = settings.verbose;
  options.logging_type =
      settings.verbose ? ceres::PER_MINIMIZER_ITERATION : ceres::SILENT;
  return options;
}

// The loop reports no iterates, so its trace is its start and its end.
compare::SolverRun RunByHand(const catalogue::Instance& instance,
                             const Solver::Options& options) {
  compare::SolverRun run;
  run.trace.resize(2);
  const Stopwatch stopwatch;
  const std::vector<double> x =
      instance.solve_by_hand(options.num_threads, options.max_num_iterations);
  run.trace[1].seconds = stopwatch.Seconds();
  run.trace[1].iteration = 1;
  run.outcome = compare::Outcome::UNKNOWN;
  run.configuration = "Gauss-Newton by hand, with analytic derivatives";
  run.set_up_seconds = run.solve_megabytes = run.total_megabytes = 0.0;
  catalogue::Workload w;
  instance.build(catalogue::Form::kArrays, &w);
  for (compare::TracePoint& point : run.trace) {
    point.objective = compare::CostOf(&w.problem, options.num_threads);
    std::copy(x.begin(), x.end(), w.x.begin());
  }
  return run;
}

compare::SolverRun RunOnInstance(const catalogue::Instance& instance,
                                 const SolverSpec& spec,
                                 const compare::RunLimits& limits, int repeat,
                                 bool measures_memory,
                                 std::optional<WorkUnit>* work_unit) {
  Solver::Options options = OptionsOf(spec, instance);
  options.subsampled_newton.seed += repeat;
  if (spec.kind == SolverSpec::Kind::kByHand)
    return RunByHand(instance, options);

  // Returning memory to the system slows the run that follows.
  const auto reset = [&] {
    return measures_memory ? ResetPeakMegabytes() : compare::kNotMeasured;
  };
  const double empty = reset();
  const Stopwatch building;
  auto w = std::make_unique<catalogue::Workload>();
  instance.build(spec.form, w.get());
  const double build_seconds = building.Seconds();
  const double filled = reset();
  double peak = compare::kNotMeasured;
  compare::SolverRun run =
      compare::RunOnProblem(options, limits, &w->problem, work_unit,
                            [&](const Solver::Summary& summary) {
                              if (measures_memory)
                                peak = StatusMegabytes("VmHWM:");
                              if (spec.settings.verbose)
                                std::puts(summary.FullReport().c_str());
                            });
  const Stopwatch freeing;
  w.reset();
  run.set_up_seconds = build_seconds + freeing.Seconds();
  if (spec.counts_set_up) {
    for (compare::TracePoint& point : run.trace) point.seconds += build_seconds;
  }
  run.solve_megabytes = peak - filled;
  run.total_megabytes = peak - empty;
  return run;
}

}  // namespace

compare::ProblemResults RaceOnInstance(const catalogue::Instance& instance,
                                       const std::vector<SolverSpec>& solvers,
                                       const compare::RunLimits& limits,
                                       int repeats) {
  compare::ProblemResults results;
  results.name = instance.name;
  results.description = {Format("%" PRId64 " rows.", instance.num_rows)};
  std::vector<compare::Contender> contenders(solvers.size());
  for (size_t i = 0; i < solvers.size(); ++i) {
    if (!Suits(solvers[i], instance)) continue;
    contenders[i] = {[&, i, is_first = true](int repeat) mutable {
                       return RunOnInstance(
                           instance, solvers[i], limits, repeat,
                           std::exchange(is_first, false), &results.work_unit);
                     },
                     solvers[i].draws_samples()};
  }
  results.runs = Race(contenders, repeats);
  return results;
}

}  // namespace ceres_ext::tools
