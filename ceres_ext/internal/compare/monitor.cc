#include "ceres_ext/internal/compare/monitor.h"

#include <algorithm>
#include <cmath>
#include <new>

namespace ceres_ext::internal::compare {
namespace {

constexpr size_t kMaxWaitingNumbers = size_t{1} << 23;
constexpr int kMaxRunsWithoutSamples = 5;
// A shorter first run would mostly time the first touch of code and memory.
constexpr double kWarmUpSeconds = 0.02;

std::string ConfigurationOf(const Solver::Summary& summary) {
  if (!summary.step_solver.empty()) return summary.step_solver;
  return summary.minimizer == LINE_SEARCH
             ? std::string("Ceres's line search, with ") +
                   LineSearchDirectionTypeToString(
                       summary.line_search_direction_type)
             : std::string("Ceres's trust region, with ") +
                   LinearSolverTypeToString(summary.linear_solver_type_used);
}

}  // namespace

SolverRun Monitor::Watch(Solver::Options options, const SolveFunction& solve) {
  SolverRun run;
  run.seed = options.subsampled_newton.seed;
  tolerance_ = options.subsampled_newton.gradient_norm_tolerance;
  options.subsampled_newton.expose_latest_iterate = true;
  options.update_state_every_iteration |=
      referee_->is_apart || options.minimizer == SUBSAMPLED_NEWTON;
  options.callbacks.insert(options.callbacks.begin(), this);

  const double begin = Seconds();
  if (options.minimizer != SUBSAMPLED_NEWTON) ceres_start_ = begin;
  solve(options, &summary_);
  const double end = begin + summary_.total_time_in_seconds - paused_;
  run.message = summary_.message;
  if (trace_.empty() && !summary_.IsSolutionUsable()) return run;

  // A failed solve returns its start, which would hide how far it came.
  for (TracePoint& point : trace_) Annotate(&point);
  if (summary_.IsSolutionUsable()) AddResult(end);
  ScoreWaitingIterates();
  // Ceres sets out from a cost that has overflowed.
  if (!std::isfinite(trace_[0].objective)) {
    run.message = "The cost at the start is not finite.";
    return run;
  }
  run.configuration = ConfigurationOf(summary_);
  run.outcome = Judge(options);
  run.trace = std::move(trace_);
  return run;
}

ceres::CallbackReturnType Monitor::operator()(
    const ceres::IterationSummary& row) {
  const double seconds = std::max(
      accepted_.seconds,
      ceres_start_ ? *ceres_start_ + row.cumulative_time_in_seconds - paused_
                   : Seconds());
  const Stopwatch pause;
  const bool is_ours = !summary_.sampled_iterations.empty();
  // After a rejected step, Ceres reports the cost of the point that it refused.
  const bool is_accepted =
      is_ours || row.iteration == 0 || row.step_is_successful;
  const bool is_sampled =
      is_ours && summary_.sampled_iterations.back().function_sample_size <
                     summary_.num_terms;
  if (is_accepted) {
    accepted_.objective = row.cost / referee_->total_weight;
    accepted_.gradient_norm =
        is_sampled ? kNotMeasured : row.gradient_norm / referee_->total_weight;
  }
  accepted_.iteration = row.iteration;
  accepted_.seconds = seconds;
  if (trace_.empty() || row.iteration <= 200 ||
      row.iteration >= 1.01 * trace_.back().iteration) {
    // The cost of row 0 is always that of all terms.
    if (referee_->is_apart || (is_sampled && row.iteration > 0)) {
      waiting_.emplace_back(trace_.size(), referee_->read());
    }
    trace_.push_back(accepted_);
  }
  if (referee_->is_apart && !waiting_.empty() &&
      waiting_.size() * waiting_[0].second.size() > kMaxWaitingNumbers) {
    ScoreWaitingIterates();
  }
  paused_ += pause.Seconds();

  hit_time_cap_ = seconds > time_cap_;
  const bool meets_tolerance = !is_ours && is_accepted && tolerance_ > 0.0 &&
                               row.gradient_norm <= tolerance_;
  return hit_time_cap_ || meets_tolerance ? ceres::SOLVER_TERMINATE_SUCCESSFULLY
                                          : ceres::SOLVER_CONTINUE;
}

void Monitor::ScoreWaitingIterates() {
  for (const auto& [place, x] : waiting_) referee_->score(x, &trace_[place]);
  waiting_.clear();
}

void Monitor::AddWork(const WorkAccount& work, TracePoint* point) const {
  const WorkUnit unit = referee_->work_unit.value_or(summary_.work_unit);
  // Another form of the problem may cut it into other terms.
  const double ratio = unit.num_terms / summary_.work_unit.num_terms;
  const auto convert = [&](WorkCounts counts) {
    for (double* terms : {&counts.values, &counts.gradients,
                          &counts.hessian_products, &counts.rows_formed}) {
      *terms *= ratio;
    }
    return counts;
  };
  const WorkCounts counts = convert(work.all);
  point->fev = unit.Fev(counts);
  point->values = counts.values;
  point->gradients = counts.gradients;
  point->hessian_products = counts.hessian_products;
  point->rows_formed = counts.rows_formed;
  point->factor_operations = counts.factor_operations;
  point->stopping_fev = unit.Fev(convert(work.stopping));
}

// Adds what the summary knows about the point's iteration.
void Monitor::Annotate(TracePoint* point) const {
  const auto k = static_cast<size_t>(point->iteration);
  if (k >= summary_.work_by_iteration.size()) return;
  AddWork(summary_.work_by_iteration[k], point);
  if (summary_.minimizer != SUBSAMPLED_NEWTON) return;
  const SampledIterationSummary& row = summary_.sampled_iterations[k];
  point->function_sample_size = static_cast<double>(row.function_sample_size);
  if (point->iteration == 0) return;
  point->hessian_sample_size = static_cast<double>(row.hessian_sample_size);
  // A direct step ignores the forcing term.
  if (row.cg_iterations > 0) point->eta = row.eta;
  point->cg_iterations = row.cg_iterations;
  point->step_length = row.step_length;
  point->nu = row.nu / referee_->total_weight;
}

// The last iterate becomes the result if it is the same point, with the same
// work. Otherwise the result gets a row of its own: after a stopping test, a
// nonmonotone step or an iteration that was not recorded.
void Monitor::AddResult(double seconds) {
  TracePoint result;
  result.gradient_norm = summary_.final_gradient_norm / referee_->total_weight;
  referee_->score(referee_->read(), &result);
  ScoreWaitingIterates();
  result.iteration =
      summary_.iterations.empty() ? 0 : summary_.iterations.back().iteration;
  result.seconds = std::max(seconds, accepted_.seconds);
  if (!trace_.empty() && result.iteration > trace_.back().iteration) {
    Annotate(&result);
  }
  AddWork(summary_.work, &result);
  if (trace_.empty() || result.fev != trace_.back().fev ||
      !(std::abs(result.objective - trace_.back().objective) <=
        1e-12 * std::abs(result.objective))) {
    return trace_.push_back(result);
  }
  trace_.back().seconds = result.seconds;
  trace_.back().objective = result.objective;
}

Outcome Monitor::Judge(const Solver::Options& options) const {
  if (!summary_.IsSolutionUsable()) return Outcome::FAILED;
  const TracePoint& result = trace_.back();
  // The referee's rounding differs from the solver's.
  if (tolerance_ > 0.0 &&
      result.gradient_norm <= 1.001 * tolerance_ / referee_->total_weight) {
    return Outcome::CONVERGED;
  }
  if (summary_.termination_type == ceres::CONVERGENCE) {
    return tolerance_ > 0.0 && options.function_tolerance == 0.0
               ? Outcome::STALLED
               : Outcome::CONVERGED;
  }
  if (hit_time_cap_ ||
      summary_.total_time_in_seconds >= options.max_solver_time_in_seconds) {
    return Outcome::TIME_CAP;
  }
  if (summary_.termination_type == ceres::USER_SUCCESS) {
    return Outcome::CONVERGED;
  }
  return result.iteration >= options.max_num_iterations
             ? Outcome::ITERATION_LIMIT
             : Outcome::STALLED;
}

std::vector<Runs> Race(const std::vector<Contender>& contenders, int repeats) {
  std::vector<Runs> all(contenders.size());
  for (int repeat = 0; repeat < repeats; ++repeat) {
    for (size_t i = 0; i < all.size(); ++i) {
      Runs& runs = all[i];
      if (!contenders[i].run ||
          (repeat >= kMaxRunsWithoutSamples && !contenders[i].draws_samples) ||
          (repeat > 0 && (runs.back().trace.empty() ||
                          runs.back().outcome == Outcome::TIME_CAP))) {
        continue;
      }
      SolverRun& run = runs.emplace_back();
      try {
        run = contenders[i].run(repeat);
        if (repeat == 0 && !run.trace.empty() &&
            run.result().seconds < kWarmUpSeconds) {
          const SolverRun cold = std::exchange(run, contenders[i].run(repeat));
          run.solve_megabytes = cold.solve_megabytes;
          run.total_megabytes = cold.total_megabytes;
        }
      } catch (const std::bad_alloc&) {
        run.outcome = Outcome::OUT_OF_MEMORY;
        run.message = "an allocation failed";
      }
    }
  }
  return all;
}

}  // namespace ceres_ext::internal::compare
