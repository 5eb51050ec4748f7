#include "ceres_ext/internal/minimizer.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/policies.h"
#include "ceres_ext/internal/step/make_step_solver.h"

namespace ceres_ext::internal {
namespace {

// A stall at a cost this share above that of an earlier point is in another,
// and worse, basin.
constexpr double kWorseBasin = 1e-3;
// Newton's method seldom needs this many iterations, so after each such stretch
// a linear model's basis is examined.
constexpr int kIterationsPerBasis = 32;

std::optional<Termination> TerminationOf(StopVote vote) {
  switch (vote) {
    case StopVote::kTimeLimit:
      return Termination{ceres::NO_CONVERGENCE, "Maximum solver time reached."};
    case StopVote::kUserSuccess:
      return Termination{
          ceres::USER_SUCCESS,
          "User callback returned SOLVER_TERMINATE_SUCCESSFULLY."};
    case StopVote::kUserAbort:
      return Termination{ceres::USER_FAILURE,
                         "User callback returned SOLVER_ABORT."};
    case StopVote::kNone:
      break;
  }
  return std::nullopt;
}

}  // namespace

Minimizer::Minimizer(const PreparedProblem& prepared, Ranks* ranks,
                     const Stopwatch& stopwatch, Solver::Summary* summary)
    : settings_(prepared.settings()),
      objective_(prepared.objective()),
      shape_(objective_->shape()),
      ranks_(ranks),
      summary_(summary),
      basis_(objective_, prepared.space().size()),
      evaluator_(objective_, prepared.space(), basis_, settings_.num_threads,
                 &work_),
      model_(objective_, prepared.space(), point_, &evaluator_, settings_.num_threads,
             &work_),
      schedule_(settings_, shape_),
      step_solver_(MakeStepSolver(settings_, &model_)),
      line_search_(settings_, prepared.space(), shape_.curvature_jumps,
                   &evaluator_),
      stopping_(settings_, shape_),
      recorder_(prepared, stopwatch, work_, ranks, summary),
      start_(prepared.start()) {
  state_.num_terms = shape_.num_terms;
  state_.num_parameters = model_.size();
}

Vector Minimizer::Minimize() {
  End end = Start();
  while (!end) {
    end = CheckLimits();
    if (!end) end = Iterate();
  }
  if (unreported_ && end->type != ceres::FAILURE) {
    Record(*unreported_, point_.value);
  }
  return Finish(std::move(*end));
}

Minimizer::End Minimizer::Iterate() {
  // Choose eta and the Hessian sample, and solve H s = -g that accurately.
  IterationRecord record;
  const StepRequest request = ComputeStep(&record);
  const Step& step = record.step;
  if (point_.is_stale && (request.LooksFinal(step) || request.is_stalled)) {
    // Only fresh derivatives can end the solve.
    return evaluator_.Evaluate(Want::kGradient, &point_)
               ? stopping_.AtPoint(point_)
               : Failure("Evaluation failed.");
  }
  End end = stopping_.BeforeSearch(point_, request, step);
  if (end && on_all_terms()) {
    end = Accept(*end);
    if (end && end->is_unresolved) end = ImproveBasis(step, std::move(end));
    return end;
  }

  // Search along s, tolerating an increase of nu.
  record.nu = line_search_.is_monotone() || (step.is_evidence && settings_.damped)
                  ? 0.0
                  : ToleratedIncrease(settings_, state_.iteration + 1,
                                      initial_cost_, point_.value, step.slope);
  const double gradient_norm = point_.gradient_norm;
  record.outcome = line_search_.Run(
      step, record.nu,
      stopping_.ExpectsEnd(request, step) ? Want::kGradient : Want::kRoughGradient,
      &point_);
  // Other ranks' votes have come in with this iteration's rounds.
  if (End voted = TerminationOf(ranks_->verdict())) return voted;
  step_solver_->Observe(step, record.outcome);
  UpdateState(record, gradient_norm);
  if (!end) end = stopping_.AfterSearch(point_, step, record.outcome);

  // Choose the next function sample. Only on all terms does a tolerance count.
  const bool counts = on_all_terms() || !schedule_.has_free_steps();
  if (counts) ++num_iterations_;
  if (!on_all_terms()) {
    if (End failure = UpdateSample(record, end.has_value())) return failure;
    end = on_all_terms() ? stopping_.AtPoint(point_) : std::nullopt;
  } else if (settings_.is_auto) {
    end = ImproveBasis(step, std::move(end));
  }
  if (HasRoomForRow(counts)) {
    unreported_.reset();
    Record(record, point_.value);
  } else {
    unreported_ = std::move(record);
    ++summary_->num_inner_iteration_steps;
    recorder_.CheckTime();
  }
  return end ? Accept(*end) : std::nullopt;
}

// There are never more rows than the limit allows iterations. Free steps get
// rows while plenty are left, and the last row is kept for the last step.
bool Minimizer::HasRoomForRow(bool counts) const {
  constexpr int kRowsKeptForAllTerms = 10;
  const int limit = settings_.solver.max_num_iterations;
  const int rows_left = limit - static_cast<int>(summary_->iterations.size() - 1);
  return counts ? rows_left > 1 || num_iterations_ == limit
                : rows_left > std::max(kRowsKeptForAllTerms, limit / 3);
}

Minimizer::End Minimizer::Start() {
  constexpr const char* kFailed = "Initial evaluation failed.";
  if (settings_.is_auto) basis_.Choose();
  const double fraction = FirstFraction();
  const bool needs_value = fraction < 1.0 && !shape_.is_stream;
  if (needs_value) {
    point_.x = basis_.FromUser(start_);
    if (!evaluator_.Evaluate(Want::kValueOfAllTerms, &point_)) {
      return Failure(kFailed);
    }
    initial_cost_ = point_.value;
  }
  if (!Resample(basis_.FromUser(start_), fraction < 1.0 ? fraction : 1.0))
    return Failure(kFailed);
  if (schedule_.guards_basin() && point_.is_thin && !StartAgain()) {
    return Failure(kFailed);
  }
  if (!needs_value) initial_cost_ = point_.value;
  summary_->initial_cost = initial_cost_ + summary_->fixed_cost;
  Record(IterationRecord(), initial_cost_);
  return on_all_terms() ? stopping_.AtPoint(point_) : std::nullopt;
}

// A warm start is nearer to the minimum than a sample can tell.
double Minimizer::FirstFraction() {
  const double fraction =
      schedule_.InitialSize() / static_cast<double>(shape_.num_terms);
  if (fraction >= 1.0 || !schedule_.has_cheap_samples() ||
      !Resample(basis_.FromUser(start_), fraction)) {
    return fraction;
  }
  const Step step = MakeStepSolver(settings_, &model_)->Compute(StepRequest());
  return schedule_.IsInformative(point_, step) ? fraction : 1.0;
}

StepRequest Minimizer::ComputeStep(IterationRecord* record) {
  const Stopwatch stopwatch;
  StepRequest request;
  request.eta = ForcingTerm(settings_, state_, last_outcome_);
  record->eta = state_.eta = request.eta;
  request.hessian_fraction = HessianFraction(settings_, state_);
  request.iterations_left =
      settings_.solver.max_num_iterations - num_iterations_;
  stopping_.Aim(point_, &request);
  record->step = step_solver_->Compute(request);
  least_possible_cost_ =
      std::max(least_possible_cost_, point_.value - record->step.proven_gap);
  record->step_seconds = stopwatch.Seconds();
  summary_->linear_solver_time_in_seconds += record->step_seconds;
  ++summary_->num_linear_solves;
  return request;
}

void Minimizer::UpdateState(const IterationRecord& record,
                            double gradient_norm) {
  const double to_mean = 1.0 / settings_.total_weight;
  last_outcome_ = record.outcome;
  ++state_.iteration;
  state_.value = to_mean * point_.value;
  state_.gradient_norm = to_mean * point_.gradient_norm;
  state_.hessian_sample_size = record.step.hessian_sample_size;
  state_.cg_iterations = record.step.cg_iterations;
  state_.step_length = record.outcome.step_length;
  state_.previous_gradient_norm = to_mean * gradient_norm;
  state_.predicted_decrease = to_mean * record.step.predicted_decrease();
  state_.actual_decrease = to_mean * record.outcome.decrease;

  // Among costs that only rounding tells apart, the gradient decides.
  if (point_.value < best_.value - RoundingOf(best_.value) ||
      (point_.value <= best_.value + RoundingOf(best_.value) &&
       point_.gradient_norm < best_.gradient_norm)) {
    KeepAsBest();
  }
}

Minimizer::End Minimizer::UpdateSample(const IterationRecord& record,
                                       bool is_solved) {
  const auto num_terms = static_cast<double>(shape_.num_terms);
  const SampleSchedule::Progress progress = {
      state_,    record.step, record.outcome,
      is_solved, work_.fev,   [this] { return EstimateGradientNoise(); }};
  if (schedule_.MayStartAgain(state_) &&
      (point_.is_thin || schedule_.MayMislead(progress))) {
    return StartAgain() ? End() : ReturnToStart();
  }
  const double size = schedule_.NextSize(progress);
  if (size <= static_cast<double>(point_.sample_size) && size < num_terms) {
    return std::nullopt;
  }
  const bool grown =
      Resample(std::move(point_.x), std::min(size / num_terms, 1.0));
  if (shape_.is_stream) {
    return grown ? End() : Failure("Drawing from the stream failed.");
  }
  // The samples have led where some term is undefined, or have misled.
  if (!grown || (on_all_terms() && point_.value > initial_cost_)) {
    return ReturnToStart();
  }
  return std::nullopt;
}

// Half of the sample is about as far from all of it as that is from all terms.
// A sample too small to halve is all noise.
double Minimizer::EstimateGradientNoise() {
  Point half;
  half.x = point_.x;
  const bool valid = objective_->ResizeSample(point_.x, 0.5 * fraction_) &&
                     evaluator_.Evaluate(Want::kGradient, &half) &&
                     half.sample_size < point_.sample_size;
  objective_->ResizeSample(point_.x, fraction_);
  evaluator_.Evaluate(Want::kGradient, &point_);
  return valid ? (half.gradient - point_.gradient).norm() / point_.gradient_norm
               : std::numeric_limits<double>::infinity();
}

void Minimizer::KeepAsBest() {
  Assign(settings_.num_threads, point_.x, &best_.x);
  best_.value = point_.value;
  best_.gradient_norm = point_.gradient_norm;
}

bool Minimizer::Resample(Vector x, double fraction) {
  fraction_ = fraction;
  point_.x = std::move(x);
  if (!objective_->ResizeSample(point_.x, fraction) ||
      !evaluator_.Evaluate(Want::kGradient, &point_)) {
    return false;
  }
  KeepAsBest();
  state_.function_sample_size = point_.sample_size;
  state_.value = point_.value / settings_.total_weight;
  state_.gradient_norm = point_.gradient_norm / settings_.total_weight;
  stopping_.Reset();
  return true;
}

bool Minimizer::StartAgain() {
  step_solver_ = MakeStepSolver(settings_, &model_);
  do {
    if (!Resample(basis_.FromUser(start_),
                  SampleSchedule::RestartFraction(fraction_))) {
      return false;
    }
  } while (point_.is_thin);
  return true;
}

Minimizer::End Minimizer::ReturnToStart() {
  return Resample(basis_.FromUser(start_), 1.0)
             ? End()
             : Failure("Initial evaluation failed.");
}

// A claim of convergence is about the latest point. If the nonmonotone search
// has left a better one behind, the solve goes on from there.
Minimizer::End Minimizer::Accept(const Termination& end) {
  const bool converged = end.type == ceres::CONVERGENCE;
  const double limit =
      std::min(best_.value + (converged ? end.slack : kWorseBasin * std::abs(best_.value)),
               shape_.is_stream ? HUGE_VAL : initial_cost_);
  if (line_search_.is_monotone() || point_.value <= limit + RoundingOf(limit)) {
    if (converged) KeepAsBest();
    return end;
  }
  line_search_.MakeMonotone();
  return Resample(best_.x, 1.0) ? End() : Failure("Evaluation failed.");
}

Minimizer::End Minimizer::CheckLimits() const {
  if (End voted = TerminationOf(ranks_->verdict())) return voted;
  if (num_iterations_ < settings_.solver.max_num_iterations) {
    return std::nullopt;
  }
  return Termination{
      ceres::NO_CONVERGENCE,
      Format("Maximum number of iterations reached. Number of iterations: %d.",
             num_iterations_)};
}

Minimizer::End Minimizer::ImproveBasis(const Step& step, End end) {
  const bool is_stuck = end ? end->is_unresolved : step.is_hopeless;
  const bool is_slow = !end && state_.iteration % kIterationsPerBasis == 0;
  if (!(is_stuck || is_slow) || !basis_.Improve(is_stuck, &point_.x))
    return end;
  step_solver_ = MakeStepSolver(settings_, &model_);
  return Resample(std::move(point_.x), 1.0) ? End()
                                            : Failure("Evaluation failed.");
}

Vector Minimizer::RoundSolution(Termination* end) {
  if (basis_.is_users()) return std::move(best_.x);
  Vector solution = basis_.ToUser(best_.x);
  const double unrounded = best_.value;
  const bool is_usable =
      Resample(basis_.FromUser(solution), 1.0) &&
      best_.value <= initial_cost_ + RoundingOf(initial_cost_);
  const bool holds = is_usable && (std::isinf(end->slack)
                                       ? stopping_.AtPoint(point_).has_value()
                                       : best_.value <= unrounded + end->slack);
  if (end->type == ceres::CONVERGENCE && !holds) {
    *end = Termination::Unresolved();
    summary_->unresolved_parameters = basis_.Suspects(point_.x);
  }
  if (is_usable) return solution;
  *end = ReturnToStart().value_or(*end);
  return start_;
}

Vector Minimizer::Finish(Termination end) {
  // Votes travel with the ranks' sums, and none has followed the last row.
  ranks_->CollectVotes();
  if (end.type != ceres::FAILURE && ranks_->verdict() > StopVote::kTimeLimit) {
    end = *TerminationOf(ranks_->verdict());
  }
  const bool usable =
      end.type != ceres::FAILURE && end.type != ceres::USER_FAILURE;
  if (usable && end.type != ceres::CONVERGENCE && !shape_.is_stream) {
    // The final cost is that of all terms, and no more than the first.
    if (!(on_all_terms() || Resample(best_.x, 1.0)) ||
        best_.value > initial_cost_) {
      end = ReturnToStart().value_or(end);
    }
  }
  if (end.is_unresolved) {
    summary_->unresolved_parameters = basis_.Suspects(best_.x);
  }
  Vector solution = usable ? RoundSolution(&end) : Vector(start_);
  summary_->termination_type = end.type;
  summary_->message = std::move(end.message);
  summary_->final_cost = summary_->IsSolutionUsable()
                             ? best_.value + summary_->fixed_cost
                             : summary_->initial_cost;
  if (usable) {
    summary_->duality_gap = std::max(best_.value - least_possible_cost_, 0.0);
  }
  summary_->final_gradient_norm = best_.gradient_norm;
  summary_->step_solver = step_solver_->Describe();
  summary_->fev = work_.fev;
  summary_->num_residual_evaluations = work_.num_values;
  summary_->num_jacobian_evaluations = work_.num_gradients;
  summary_->residual_evaluation_time_in_seconds = work_.value_seconds;
  summary_->jacobian_evaluation_time_in_seconds = work_.gradient_seconds;
  return solution;
}

void Minimizer::Record(const IterationRecord& record, double cost) {
  const Vector& shown =
      settings_.options.expose_latest_iterate ? point_.x : best_.x;
  if (basis_.is_users()) return recorder_.AddRow(record, point_, cost, shown);
  recorder_.AddRow(record, point_, cost, basis_.ToUser(shown));
}

Termination Minimizer::Failure(const char* what) const {
  return {ceres::FAILURE, what + (" " + evaluator_.Error())};
}

}  // namespace ceres_ext::internal
