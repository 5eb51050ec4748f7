#include "ceres_ext/internal/subsampled_newton.h"

#include <algorithm>
#include <cinttypes>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/stopwatch.h"
#include "ceres_ext/internal/expanded_problem.h"
#include "ceres_ext/internal/follower.h"
#include "ceres_ext/internal/minimizer.h"
#include "ceres_ext/internal/prepared_problem.h"
#include "ceres_ext/internal/terms/check_gradients.h"

namespace ceres_ext::internal {
namespace {

// Ceres's counters start at -1, for "not set".
void ClearSummary(const Solver::Options& options, Solver::Summary* s) {
  s->method = options.subsampled_newton.method;
  s->num_threads_given = options.num_threads;
  for (int* count : {&s->num_successful_steps, &s->num_unsuccessful_steps,
                     &s->num_inner_iteration_steps, &s->num_line_search_steps,
                     &s->num_linear_solves, &s->num_residual_evaluations,
                     &s->num_jacobian_evaluations, &s->num_threads_used}) {
    *count = 0;
  }
  for (double* seconds :
       {&s->minimizer_time_in_seconds, &s->postprocessor_time_in_seconds,
        &s->linear_solver_time_in_seconds,
        &s->residual_evaluation_time_in_seconds,
        &s->jacobian_evaluation_time_in_seconds,
        &s->inner_iteration_time_in_seconds,
        &s->line_search_cost_evaluation_time_in_seconds,
        &s->line_search_gradient_evaluation_time_in_seconds,
        &s->line_search_polynomial_minimization_time_in_seconds,
        &s->line_search_total_time_in_seconds}) {
    *seconds = 0.0;
  }
  // The nearest that Ceres's own FullReport comes to this minimizer: a
  // backtracking search along a direction that it prints as UNKNOWN. That takes
  // the one value in the enumeration's range that has no name.
  s->minimizer_type = ceres::LINE_SEARCH;
  s->line_search_type = ceres::ARMIJO;
  s->line_search_interpolation_type =
      s->method == AUTO ? ceres::QUADRATIC : ceres::BISECTION;
  s->line_search_direction_type = ceres::NONLINEAR_CONJUGATE_GRADIENT;
  s->nonlinear_conjugate_gradient_type =
      static_cast<ceres::NonlinearConjugateGradientType>(3);
}

void CountProblem(const ceres::Problem& problem,
                  const PreparedProblem& prepared, Solver::Summary* s) {
  // All ranks together may have more than an int can count.
  const auto saturate = [](int64_t count) {
    return static_cast<int>(
        std::min<int64_t>(count, std::numeric_limits<int>::max()));
  };
  const Reduction& reduction = prepared.reduction();
  s->fixed_cost = reduction.fixed_cost;
  s->num_residual_blocks = saturate(reduction.num_residual_blocks);
  s->num_residuals = saturate(reduction.num_residuals);
  s->num_residual_blocks_reduced =
      saturate(reduction.num_residual_blocks_reduced);
  s->num_residuals_reduced = saturate(reduction.num_residuals_reduced);
  s->num_terms = prepared.objective()->shape().num_terms;

  std::vector<double*> blocks;
  problem.GetParameterBlocks(&blocks);
  s->num_parameter_blocks = static_cast<int>(blocks.size());
  s->num_parameters = problem.NumParameters();
  const ParameterSpace& space = prepared.space();
  s->num_effective_parameters = space.tangent_size();
  for (const double* block : blocks) {
    if (space.Find(block) >= 0) continue;
    s->num_effective_parameters += problem.ParameterBlockTangentSize(block);
  }
  s->num_parameter_blocks_reduced = static_cast<int>(space.blocks().size());
  s->num_parameters_reduced = space.size();
  s->num_effective_parameters_reduced = space.tangent_size();
  s->is_constrained = space.has_bounds();
  s->num_threads_used = prepared.plan().num_threads;
}

std::string DescribeSampling(const PreparedProblem& prepared,
                             const Solver::Summary& summary) {
  const auto& rows = summary.sampled_iterations;
  if (rows.empty()) return "none";
  if (rows.front().function_sample_size < summary.num_terms) {
    return Format("from %" PRId64 " terms to %" PRId64,
                  rows.front().function_sample_size,
                  rows.back().function_sample_size);
  }
  return prepared.plan().schedule == FunctionSampleSchedule::FULL
             ? "all terms in every iteration"
             : "all terms in every iteration: too few per parameter to sample";
}

// Solves the problem, unless the route that it returns leads elsewhere.
Route SolveOrDecline(const Solver::Options& options, const Stopwatch& stopwatch,
                     ceres::Problem* problem, Solver::Summary* summary) {
  ClearSummary(options, summary);
  Ranks ranks(options.subsampled_newton.distributed.communicator);
  PreparedProblem prepared(options, problem, &ranks);
  const bool is_prepared = prepared.Init(&summary->message);
  if (prepared.route() > Route::kBlockSparse) return prepared.route();
  prepared.RestoreUserState();
  if (is_prepared) CountProblem(*problem, prepared, summary);
  summary->preprocessor_time_in_seconds = stopwatch.Seconds();

  if (!is_prepared) {
    summary->termination_type = ceres::FAILURE;
  } else if (prepared.space().size() == 0) {
    summary->termination_type = ceres::CONVERGENCE;
    summary->message =
        "Function tolerance reached. No non-constant parameter blocks found.";
    summary->initial_cost = summary->final_cost = summary->fixed_cost;
  } else {
    const Vector solution =
        ranks.rank() == 0
            ? Minimizer(prepared, &ranks, stopwatch, summary).Minimize()
            : Follow(prepared, &ranks, stopwatch, summary);
    // Wrong derivatives may be right at the start, as where a factor is zero.
    if (options.check_gradients && ranks.alone() &&
        summary->IsSolutionUsable()) {
      std::string error =
          FindGradientError(options, *problem, prepared.space(), solution);
      if (!error.empty()) {
        summary->termination_type = ceres::FAILURE;
        summary->message = std::move(error);
        summary->final_cost = summary->initial_cost;
      }
    }
    Dismiss(solution, summary, &ranks);
    if (summary->IsSolutionUsable()) {
      prepared.space().WriteUserState(solution);
    } else {
      prepared.RestoreUserState();
    }
    summary->minimizer_time_in_seconds =
        stopwatch.Seconds() - summary->preprocessor_time_in_seconds;
    summary->plan = prepared.plan().Describe();
    summary->sampling = DescribeSampling(prepared, *summary);
    summary->arrays = prepared.DescribeArrays();
  }
  summary->num_communication_rounds = ranks.num_rounds();
  summary->num_communication_bytes = ranks.num_bytes();
  return prepared.route();
}

void SolveByRows(Solver::Options options, const ceres::Problem& problem,
                 Solver::Summary* summary) {
  ExpandedProblem expanded;
  if (!expanded.Init(problem, &summary->message)) return;
  SubsampledNewtonOptions& newton = options.subsampled_newton;
  // The Jacobian of an array's row has no zeros for Ceres to find.
  newton.hand_over = false;
  for (auto* blocks : {&newton.pinned_residual_blocks,
                       &newton.distributed.replicated_residual_blocks}) {
    *blocks = expanded.Translate(*blocks);
  }
  SolveBySubsampledNewton(options, expanded.problem.get(), summary);
}

}  // namespace

void SolveBySubsampledNewton(const Solver::Options& options,
                             ceres::Problem* problem,
                             Solver::Summary* summary) {
  const Stopwatch stopwatch;
  const Route route = SolveOrDecline(options, stopwatch, problem, summary);
  if (route == Route::kByRows) {
    SolveByRows(options, *problem, summary);
  } else if (route == Route::kCeres) {
    const double seconds_to_decide = stopwatch.Seconds();
    HandOver(options, problem, summary);
    summary->preprocessor_time_in_seconds += seconds_to_decide;
  }
  summary->total_time_in_seconds = stopwatch.Seconds();
}

}  // namespace ceres_ext::internal
