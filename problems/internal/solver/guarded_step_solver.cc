#include "problems/internal/solver/guarded_step_solver.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// A step that the line search cuts to this length has left its model.
constexpr double kShortStep = 0.1;
// The floor falls by the first factor after a whole step. Each time that it has
// to come back, it stays for longer, by the second.
constexpr double kFloorFall = 0.3;
constexpr double kFloorPatience = 0.01;
// Lower floors are lost in the rounding of the other rows' curvature.
constexpr double kLeastFloor = 1e-12;

}  // namespace

Step GuardedStepSolver::Compute(const StepRequest& request) {
  SetFloor(next_floor_);
  const auto solve = [&] {
    for (;;) {
      Step step = floor() > 0.0 ? SolveWithFloor(request) : Solve(request);
      if (guards_.needs_all_rows || !step.is_newton() || !MissesAColumn())
        return step;
      guards_.needs_all_rows = true;
    }
  };
  Step step = solve();
  const LinearShape& linear = model_->linear();
  if (floor() == 0.0 && IsWild(step) && linear.traits.has_straight_tail) {
    SetFloor(guards_.last_floor);
    step = solve();
  }
  if (request.is_stalled && std::isinf(step.possible_decrease) &&
      linear.traits.max_slope > 0.0 && !linear.has_proof) {
    step = SolveOnPlateau(request);
  }
  Stretch(&step);
  return step;
}

// Huber's minimum may be a plateau, where the Hessian is singular. A floor
// gives a move by the size of the residuals a curvature of about the cost f. So
// with a promise of d, such a move gains about sqrt(d f) at most.
Step GuardedStepSolver::SolveOnPlateau(const StepRequest& request) {
  guards_.needs_all_rows = true;
  SetFloor(guards_.last_floor);
  Step step = Guess(request);
  const double cost = model_->point().value;
  if (step.is_newton() && step.predicted_decrease() <= RoundingOf(cost)) {
    step.possible_decrease =
        std::sqrt(std::abs(step.predicted_decrease()) * cost);
    step.is_evidence = true;
  }
  return step;
}

Step GuardedStepSolver::Solve(StepRequest request) {
  if (guards_.needs_all_rows) request.hessian_fraction = 1.0;
  return inner_->Compute(request);
}

Step GuardedStepSolver::Guess(StepRequest request) {
  request.may_end = request.is_stalled = false;
  request.final_decrease = request.final_gap = 0.0;
  Step step = Solve(request);
  step.possible_decrease = HUGE_VAL;
  return step;
}

Step GuardedStepSolver::SolveWithFloor(const StepRequest& request) {
  Step step = Guess(request);
  const double promise = step.predicted_decrease();
  if (promise > request.final_decrease && !request.is_stalled) return step;

  // The true Hessian takes over if it agrees that little is left.
  SetFloor(0.0);
  Step plain = Solve(request);
  if (plain.is_proven() ||
      plain.predicted_decrease() <=
          std::max(request.final_decrease, promise / guards_.last_floor)) {
    return plain;
  }
  SetFloor(guards_.last_floor);
  return step;
}

bool GuardedStepSolver::MissesAColumn() {
  const LinearShape& linear = model_->linear();
  if (linear.has_proof || model_->shape().curvature_jumps ||
      model_->sample_size() >= model_->shape().num_terms) {
    return false;
  }
  return (model_->Diagonal().array() == 0.0).any();
}

bool GuardedStepSolver::IsWild(const Step& step) const {
  return step.is_newton() && !step.is_proven() &&
         !(step.predicted_decrease() <= 2.0 * model_->point().value);
}

// Where the cost is one exponential, Newton's step promises half of it. The
// step is doubled for as long as twice as far is lower still.
void GuardedStepSolver::Stretch(Step* step) {
  const LinearShape& linear = model_->linear();
  const double cost = model_->point().value;
  if (linear.traits.max_curvature > 0.0 || model_->shape().num_outputs > 1 ||
      linear.keeps_weights || !step->is_newton() || step->is_evidence ||
      std::abs(step->predicted_decrease() / cost - 0.5) > 0.1) {
    return;
  }
  Point trial;
  double lowest = cost;
  double length = 0.0;
  for (double t = 2.0;
       model_->EvaluateNearby(t * step->direction, Want::kValue, &trial) &&
       trial.value < 0.5 * lowest;
       t *= 2.0) {
    length = t;
    lowest = trial.value;
  }
  if (length < 4.0) return;
  step->kind = Step::Kind::kOwn;
  step->direction *= 0.5 * length;
}

void GuardedStepSolver::Observe(const Step& step, const StepOutcome& outcome) {
  // Kinks cut steps short however near they are, which must not shrink the
  // trust region of proximal steps.
  StepOutcome shown = outcome;
  if (model_->linear().traits.max_slope > 0.0) {
    shown.step_length = std::max(outcome.step_length, 0.5);
  }
  inner_->Observe(step, shown);
  next_floor_ = floor();
  has_moved_ = true;
  if (!step.is_newton() || !model_->linear().traits.has_straight_tail) return;
  const double t = outcome.step_length;
  if (floor() == 0.0) {
    if (t <= kShortStep) next_floor_ = guards_.last_floor;
  } else if (t < 1.0) {
    next_floor_ = std::min(1.0, floor() / std::sqrt(std::max(t, 0.01)));
  } else if (floor() > guards_.least_floor) {
    next_floor_ *= kFloorFall;
  } else {
    next_floor_ = 0.0;
    guards_.least_floor =
        std::max(kFloorPatience * guards_.least_floor, kLeastFloor);
  }
  if (t <= kShortStep && floor() >= kFloorFall) guards_.needs_all_rows = true;
}

void GuardedStepSolver::SetFloor(double value) {
  const bool updates_rows = value > 0.0 &&
                            model_->linear().traits.max_slope > 0.0 &&
                            std::exchange(has_moved_, false);
  if (value == floor() && !updates_rows) return;
  if (value > 0.0) guards_.last_floor = value;
  model_->Soften({value, model_->softening().width},
                 updates_rows ? model_->point().x_of_terms() : Vector());
  model_->RestoreGradient();
}

}  // namespace ceres_ext::internal
