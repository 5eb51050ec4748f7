#include "ceres_ext/internal/minimizer.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/objective/specialist.h"
#include "ceres_ext/internal/policies.h"
#include "ceres_ext/internal/sparse/schur_step_solver.h"
#include "ceres_ext/internal/step/newton_solver.h"
#include "ceres_ext/internal/step/prescribed_solver.h"
#include "ceres_ext/internal/step/saddle_step.h"

namespace ceres_ext::internal {
namespace {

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
    : prepared_(prepared),
      plan_(prepared.plan()),
      shape_(prepared.objective()->shape()),
      ranks_(ranks),
      summary_(summary),
      work_{prepared.work_unit()},
      evaluator_(prepared.objective(), prepared.space(), plan_.num_threads,
                 &work_),
      model_(prepared.objective(), prepared.space(), point_, &evaluator_,
             plan_.num_threads, &work_),
      sample_(prepared, &evaluator_, &point_),
      line_search_(plan_, prepared.space(), shape_.curvature_jumps,
                   &evaluator_),
      recorder_(prepared, stopwatch, work_, ranks, summary) {
  state_.num_terms = shape_.num_terms;
  state_.num_parameters = model_.size();
}

Vector Minimizer::Minimize() {
  if (const BatchedObjective* sum = prepared_.lone_sum()) {
    std::optional<Vector> solution = sum->sum().specialist()->Minimize(this);
    if (solution) return std::move(*solution);
  }
  End end =
      Start([this] { return MakeGenericStepSolver(); }, /*has_proof=*/false);
  while (!end) end = Iterate();
  Report(Conclude(std::move(*end)));
  return std::move(best_.x);
}

Minimizer::End Minimizer::Iterate() {
  if (End limit = CheckLimits()) return limit;

  // Steps 1 and 2: choose eta and the Hessian sample, and solve H s = -g that
  // accurately.
  const WorkAccount before = work_.account;
  const StepRequest request = ComputeStep();
  End end = stopping_->BeforeSearch(point_, request, record_.step);
  if (end && sample_.is_whole()) {
    work_.CountAsStopping(before);
    return Accept(*end);
  }

  // Step 3: search along s, tolerating an increase of nu.
  Search(request);
  // Other ranks' votes have come in with this iteration's rounds.
  if (End voted = TerminationOf(ranks_->verdict())) return voted;
  if (!end) end = stopping_->AfterSearch(point_, record_.step, record_.outcome);

  // Step 4: choose the next function sample. A tolerance ends the solve only on
  // all terms.
  const bool counts = sample_.is_whole() || !plan_.has_free_steps;
  if (!sample_.is_whole()) {
    if (End failure = UpdateSample(/*is_solved=*/end.has_value()))
      return failure;
    end = sample_.is_whole() ? stopping_->AtPoint(point_) : std::nullopt;
  }
  CountIteration(counts);
  return end ? Accept(*end) : std::nullopt;
}

std::unique_ptr<StepSolver> Minimizer::MakeGenericStepSolver() {
  if (SparseObjective* sparse = prepared_.sparse()) {
    return MakeSchurStepSolver(plan_, &model_, sparse);
  }
  return MakeStepSolver(plan_, &model_, [this](bool may_damp) {
    return std::make_unique<NewtonSolver>(plan_, &model_, may_damp,
                                          std::make_unique<CostModel>(model_));
  });
}

Minimizer::End Minimizer::Start(StepSolverMaker make_step_solver,
                                bool has_proof) {
  make_step_solver_ = std::move(make_step_solver);
  step_solver_ = make_step_solver_();
  stopping_.emplace(plan_, shape_, has_proof);
  const auto first_gain = [&] {
    return make_step_solver_()->Compute(StepRequest()).predicted_decrease();
  };
  if (!sample_.Begin(first_gain)) return Failure("Initial evaluation failed.");
  OnNewSample();
  summary_->initial_cost = initial_cost() + summary_->fixed_cost;
  Record(initial_cost());
  return sample_.is_whole() ? stopping_->AtPoint(point_) : std::nullopt;
}

Minimizer::End Minimizer::CheckLimits() const {
  if (End voted = TerminationOf(ranks_->verdict())) return voted;
  if (num_iterations_ < plan_.solver.max_num_iterations) return std::nullopt;
  return Termination{
      ceres::NO_CONVERGENCE,
      Format("Maximum number of iterations reached. Number of iterations: %d.",
             num_iterations_)};
}

StepRequest Minimizer::ComputeStep() {
  const Stopwatch stopwatch;
  StepRequest request;
  request.eta = state_.eta = ForcingTerm(plan_, state_, record_.outcome);
  request.hessian_fraction = HessianFraction(plan_, state_);
  request.iterations_left = plan_.solver.max_num_iterations - num_iterations_;
  stopping_->Aim(point_, &request);
  record_.step = step_solver_->Compute(request);
  if (record_.step.is_evidence &&
      (request.is_stalled || request.LooksFinal(record_.step))) {
    if (auto step = StepOffSaddle(request.final_decrease, &model_)) {
      record_.step = std::move(*step);
    }
  }
  least_possible_cost_ =
      std::max(least_possible_cost_, point_.value - record_.step.proven_gap);
  record_.step_seconds = stopwatch.Seconds();
  summary_->linear_solver_time_in_seconds += record_.step_seconds;
  ++summary_->num_linear_solves;
  return request;
}

void Minimizer::Search(const StepRequest& request) {
  const Step& step = record_.step;
  const double to_mean = 1.0 / plan_.total_weight;
  state_.previous_gradient_norm = to_mean * point_.gradient_norm;
  // An undamped step of a nonconvex sum may promise far more than there is.
  const bool is_monotone =
      line_search_.is_monotone() || (step.is_evidence && plan_.damped);
  record_.eta = request.eta;
  record_.nu = is_monotone ? 0.0
                           : ToleratedIncrease(plan_, state_, initial_cost(),
                                               point_.scale(), step.slope);
  if (!is_monotone && step.nu) record_.nu = *step.nu;
  record_.outcome = line_search_.Run(step, record_.nu, &point_);
  step_solver_->Observe(step, record_.outcome);
  recorder_.Prepare(record_);

  ++state_.iteration;
  state_.value = to_mean * point_.value;
  state_.gradient_norm = to_mean * point_.gradient_norm;
  state_.hessian_sample_size = step.hessian_sample_size;
  state_.cg_iterations = step.cg_iterations;
  state_.step_length = record_.outcome.step_length;
  state_.predicted_decrease = to_mean * step.predicted_decrease();
  state_.actual_decrease = to_mean * record_.outcome.decrease;

  // Among costs that only rounding tells apart, the gradient decides.
  const double rounding = RoundingOf(best_.value + point_.cancelled);
  if (point_.value < best_.value - rounding ||
      (point_.value <= best_.value + rounding &&
       point_.gradient_norm < best_.gradient_norm)) {
    KeepAsBest();
  }
}

Minimizer::End Minimizer::UpdateSample(bool is_solved) {
  const FunctionSample::Change change = sample_.Update(
      {state_, record_.step, record_.outcome, is_solved, work_.passes()});
  if (change == FunctionSample::Change::kFailed) {
    return Failure(shape_.is_stream ? "Drawing from the stream failed."
                                    : "Initial evaluation failed.");
  }
  if (change == FunctionSample::Change::kRestarted)
    step_solver_ = make_step_solver_();
  if (change != FunctionSample::Change::kNone) OnNewSample();
  return std::nullopt;
}

// A claim of convergence is about the latest point. If the nonmonotone search
// has left a better one behind, the solve goes on from there.
Minimizer::End Minimizer::Accept(const Termination& end) {
  if (end.type != ceres::CONVERGENCE) return end;
  const double limit = std::min(best_.value + end.slack,
                                shape_.is_stream ? HUGE_VAL : initial_cost());
  if (line_search_.is_monotone() ||
      point_.value <= limit + RoundingOf(limit + point_.cancelled)) {
    KeepAsBest();
    return end;
  }
  line_search_.MakeMonotone();
  return MoveTo(best_.x) ? End() : Failure("Evaluation failed.");
}

bool Minimizer::MoveTo(Vector x) {
  if (!sample_.MoveTo(std::move(x), 1.0)) return false;
  OnNewSample();
  return true;
}

Minimizer::End Minimizer::StartAfresh(Vector x) {
  step_solver_ = make_step_solver_();
  return MoveTo(std::move(x)) ? End() : Failure("Evaluation failed.");
}

void Minimizer::OnNewSample() {
  KeepAsBest();
  state_.function_sample_size = point_.sample_size;
  state_.value = point_.value / plan_.total_weight;
  state_.gradient_norm = point_.gradient_norm / plan_.total_weight;
  stopping_->Reset();
}

void Minimizer::KeepAsBest() {
  Assign(plan_.num_threads, point_.x, &best_.x);
  best_.value = point_.value;
  best_.gradient_norm = point_.gradient_norm;
}

// The summary never has more rows than the limit allows iterations. Free steps
// get rows while plenty are left, and the last row is kept for the last step.
void Minimizer::CountIteration(bool counts) {
  constexpr int kRowsKeptForAllTerms = 10;
  if (counts) ++num_iterations_;
  const int limit = plan_.solver.max_num_iterations;
  const int rows_left =
      limit - static_cast<int>(summary_->iterations.size() - 1);
  is_unreported_ = counts
                       ? rows_left <= 1 && num_iterations_ < limit
                       : rows_left <= std::max(kRowsKeptForAllTerms, limit / 3);
  if (!is_unreported_) return Record(point_.value);
  ++summary_->num_inner_iteration_steps;
  recorder_.CheckTime();
}

Termination Minimizer::Conclude(Termination end) {
  if (is_unreported_ && end.type != ceres::FAILURE) Record(point_.value);
  // Votes travel with the ranks' sums, and none has followed the last row.
  ranks_->CollectVotes();
  if (end.type != ceres::FAILURE && ranks_->verdict() > StopVote::kTimeLimit) {
    end = *TerminationOf(ranks_->verdict());
  }
  // The final cost is that of all terms, and no more than the first.
  const bool is_settled = !end.is_usable() || end.type == ceres::CONVERGENCE ||
                          shape_.is_stream ||
                          ((sample_.is_whole() || MoveTo(best_.x)) &&
                           best_.value <= initial_cost());
  return is_settled || MoveTo(sample_.start())
             ? end
             : Failure("Initial evaluation failed.");
}

void Minimizer::Report(Termination end) {
  summary_->termination_type = end.type;
  summary_->final_cost = summary_->initial_cost;
  if (end.is_usable()) {
    summary_->final_cost = best_.value + summary_->fixed_cost;
    summary_->duality_gap = std::max(best_.value - least_possible_cost_, 0.0);
  }
  if (end.type == ceres::CONVERGENCE && ranks_->alone() &&
      prepared_.space().blocks().size() == 1 && !shape_.has_gauss_newton) {
    const Matrix hessian = model_.KnownHessian(best_.x);
    summary_->hessian.assign(hessian.data(), hessian.data() + hessian.size());
  }
  summary_->message = std::move(end.message);
  summary_->final_gradient_norm = best_.gradient_norm;
  summary_->step_solver = step_solver_->Describe();
  if (summary_->step_solver.empty()) summary_->step_solver = "none needed";
  summary_->fev = work_.fev();
  summary_->work = work_.account;
  summary_->work_unit = work_.unit;
  summary_->num_residual_evaluations = work_.num_values;
  summary_->num_jacobian_evaluations = work_.num_gradients;
  summary_->residual_evaluation_time_in_seconds = work_.value_seconds;
  summary_->jacobian_evaluation_time_in_seconds = work_.gradient_seconds;
  // A Specialist's step solver refers to what ends with the Specialist's solve.
  step_solver_.reset();
}

void Minimizer::Record(double cost) {
  const Vector& shown =
      plan_.options.expose_latest_iterate ? point_.x : best_.x;
  const Coordinates* coordinates = evaluator_.coordinates();
  if (coordinates == nullptr) return recorder_.AddRow(point_, cost, shown);
  recorder_.AddRow(point_, cost, coordinates->ToUser(shown));
}

Termination Minimizer::Failure(const char* what) const {
  return {ceres::FAILURE, what + (" " + evaluator_.Error())};
}

}  // namespace ceres_ext::internal
