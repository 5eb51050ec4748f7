#include "ceres_ext/internal/step/auto_step_solver.h"

#include <utility>

namespace ceres_ext::internal {

AutoStepSolver::AutoStepSolver(const Plan& plan, QuadraticModel* model,
                               bool may_damp)
    : newton_(plan, model, may_damp),
      starts_without_factor_(
          plan.hessian_rule == HessianSampleRule::AUTOMATIC && !plan.damped &&
          !model->space().has_bounds() &&
          newton_.costs().weak_kind() == FactorKind::kDiagonal) {
  if (starts_without_factor_ && plan.options.automatic.quasi_newton) {
    quasi_newton_.emplace(model, &newton_, plan.num_threads);
  }
}

Step AutoStepSolver::Compute(const StepRequest& request) {
  Step step = StepOfPhase(request);
  used_quasi_newton_ |= step.kind == Step::Kind::kQuasiNewton;
  if (step.is_newton() && request.NeedsEvidence(step))
    AddEvidence(request, &step);
  return step;
}

Step AutoStepSolver::StepOfPhase(const StepRequest& request) {
  std::optional<Step> step;
  if (AcceptsOldFactor()) step = newton_.FinalStepFromOldFactor(request);
  if (step) return std::move(*step);
  newton_.Prepare(request);
  if (newton_.has_strong_factor() || request.is_stalled) quasi_newton_.reset();
  step = OwnStep(request);
  if (!step && quasi_newton_) step = quasi_newton_->Compute(request);
  return step ? std::move(*step) : newton_.Compute(request);
}

void AutoStepSolver::Observe(const Step& step, const StepOutcome& outcome) {
  if (step.kind == Step::Kind::kOwn) return;
  if (quasi_newton_) quasi_newton_->Observe(step, outcome);
  newton_.Observe(step, outcome);
}

std::string AutoStepSolver::Describe() const {
  return (used_quasi_newton_ ? "L-BFGS, then " : "") + newton_.Describe();
}

}  // namespace ceres_ext::internal
