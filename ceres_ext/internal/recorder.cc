#include "ceres_ext/internal/recorder.h"

#include <cinttypes>
#include <iostream>

#include "ceres/iteration_callback.h"
#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::internal {

Recorder::Recorder(const PreparedProblem& prepared, const Stopwatch& stopwatch,
                   const Work& work, Ranks* ranks, Solver::Summary* summary)
    : plan_(prepared.plan()),
      space_(prepared.space()),
      stopwatch_(stopwatch),
      work_(work),
      ranks_(ranks),
      summary_(summary),
      last_row_seconds_(stopwatch.Seconds()) {
  row_.step_is_valid = row_.step_is_successful = true;
  row_.trust_region_radius = plan_.damped
                                 ? plan_.solver.initial_trust_region_radius
                                 : plan_.solver.max_trust_region_radius;
}

void Recorder::Prepare(const IterationRecord& record) {
  const Step& step = record.step;
  const StepOutcome& outcome = record.outcome;
  row_.step_is_successful = outcome.accepted();
  row_.step_is_nonmonotonic = outcome.decrease < 0.0;
  row_.cost_change = outcome.decrease;
  row_.step_norm = outcome.distance;
  row_.relative_decrease = outcome.agreement;
  row_.eta = record.eta;
  row_.trust_region_radius = step.damping > 0.0
                                 ? 1.0 / step.damping
                                 : plan_.solver.max_trust_region_radius;
  row_.step_size = outcome.step_length;
  row_.line_search_function_evaluations = outcome.num_trials;
  row_.line_search_iterations = outcome.num_trials;
  row_.linear_solver_iterations = step.cg_iterations;
  row_.step_solver_time_in_seconds = record.step_seconds;
  more_ = {0,
           step.hessian_sample_size,
           record.eta,
           step.cg_iterations,
           outcome.step_length,
           record.nu,
           step.slope,
           step.curvature};
}

void Recorder::AddRow(const Point& point, double cost, const Vector& shown) {
  row_.iteration = static_cast<int>(summary_->iterations.size());
  row_.cost = cost + summary_->fixed_cost;
  row_.gradient_max_norm = point.gradient_max_norm;
  row_.gradient_norm = point.gradient_norm;
  row_.cumulative_time_in_seconds = stopwatch_.Seconds();
  row_.iteration_time_in_seconds =
      row_.cumulative_time_in_seconds - last_row_seconds_;
  last_row_seconds_ = row_.cumulative_time_in_seconds;
  more_.function_sample_size = point.sample_size;
  more_.fev = work_.fev();

  ranks_->PostPoint(shown);
  ranks_->Post(Request::kRow, PlainArgument<ceres::IterationSummary>{row_},
               PlainArgument<SampledIterationSummary>{more_},
               PlainArgument<WorkAccount>{work_.account});
  summary_->work_by_iteration.push_back(work_.account);
  Show(row_, more_, shown);
}

void Recorder::AddRowOfFirstRank(const Message& message) {
  PlainArgument<ceres::IterationSummary> row;
  PlainArgument<SampledIterationSummary> more;
  PlainArgument<WorkAccount> work;
  message.Read(&row, &more, &work);
  summary_->work_by_iteration.push_back(work.value);
  Show(row.value, more.value, ranks_->point());
}

void Recorder::Show(const ceres::IterationSummary& row,
                    const SampledIterationSummary& more, const Vector& shown) {
  summary_->iterations.push_back(row);
  summary_->sampled_iterations.push_back(more);
  ++(row.step_is_successful ? summary_->num_successful_steps
                            : summary_->num_unsuccessful_steps);
  summary_->num_line_search_steps += row.line_search_iterations;

  const Solver::Options& options = plan_.solver;
  if (options.update_state_every_iteration) space_.WriteUserState(shown);
  if (options.minimizer_progress_to_stdout &&
      options.logging_type != ceres::SILENT && ranks_->rank() == 0) {
    Log();
  }
  RunCallbacks();
  CheckTime();
}

void Recorder::CheckTime() {
  if (stopwatch_.Seconds() >= plan_.solver.max_solver_time_in_seconds) {
    ranks_->Vote(StopVote::kTimeLimit);
  }
}

void Recorder::Log() const {
  const ceres::IterationSummary& row = summary_->iterations.back();
  const SampledIterationSummary& more = summary_->sampled_iterations.back();
  if (row.iteration == 0) {
    std::cout
        << "iter      cost      cost_change  |gradient|   |step|     terms "
           "  h_terms     eta  cg_iter  length      fev  iter_time  "
           "total_time\n";
  }
  std::cout << Format("%4d % 8e   % 3.2e   % 3.2e  % 3.2e %9" PRId64
                      " %9" PRId64 " %7.2g %8d %7.3g %8.2f  % 3.2e   % 3.2e",
                      row.iteration, row.cost, row.cost_change,
                      row.gradient_max_norm, row.step_norm,
                      more.function_sample_size, more.hessian_sample_size,
                      more.eta, more.cg_iterations, more.step_length, more.fev,
                      row.iteration_time_in_seconds,
                      row.cumulative_time_in_seconds)
            << std::endl;
}

void Recorder::RunCallbacks() {
  for (ceres::IterationCallback* callback : plan_.solver.callbacks) {
    const ceres::CallbackReturnType wish =
        (*callback)(summary_->iterations.back());
    if (wish == ceres::SOLVER_CONTINUE) continue;
    return ranks_->Vote(wish == ceres::SOLVER_ABORT ? StopVote::kUserAbort
                                                    : StopVote::kUserSuccess);
  }
}

}  // namespace ceres_ext::internal
