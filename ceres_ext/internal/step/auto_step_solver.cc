#include "ceres_ext/internal/step/auto_step_solver.h"

#include <utility>

namespace ceres_ext::internal {
namespace {

// The dual takes 10 to 20 passes where it works, and wastes 5 where it does
// not. That is worth a try only if a factor costs more passes than this.
// See "Dual start" in the ablation of docs/benchmarks.md.
constexpr double kDearFactorPasses = 100;

}  // namespace

AutoStepSolver::AutoStepSolver(const Settings& settings, QuadraticModel* model,
                               bool may_damp)
    : newton_(settings, model, may_damp), proof_(settings, model), has_proof_(model->shape().has_proof()) {
  if (settings.hessian_rule != HessianSampleRule::AUTOMATIC ||
      settings.damped || model->space().has_bounds() ||
      newton_.costs().weak_kind() != FactorKind::kDiagonal) {
    return;
  }
  if (settings.options.automatic.dual_ascent) {
    dual_.emplace(model, settings.num_threads);
  }
  if (settings.options.automatic.quasi_newton) {
    quasi_newton_.emplace(model, &newton_, settings.num_threads);
  }
}

Step AutoStepSolver::Compute(const StepRequest& request) {
  Step step = StepOfPhase(request);
  used_dual_ |= step.kind == Step::Kind::kDual;
  used_quasi_newton_ |= step.kind == Step::Kind::kQuasiNewton;
  if (!step.is_newton() || !request.NeedsEvidence(step)) return step;
  if (!has_proof_) newton_.AddEvidence(request, &step);
  proof_.Check(request, newton_.system(), &step);
  return step;
}

Step AutoStepSolver::StepOfPhase(const StepRequest& request) {
  if (proof_.accepts_old_factor()) {
    std::optional<Step> step = newton_.FinalStepFromOldFactor(request);
    if (step) return std::move(*step);
  }
  newton_.Plan(request);
  if (newton_.has_strong_factor() || request.is_stalled) quasi_newton_.reset();
  if (newton_.PassesForFactor() < kDearFactorPasses || request.is_stalled) dual_.reset();

  if (dual_) {
    if (std::optional<Step> step = dual_->Compute(request)) {
      return std::move(*step);
    }
    dual_.reset();
  }
  if (quasi_newton_) {
    if (std::optional<Step> step = quasi_newton_->Compute(request)) {
      return std::move(*step);
    }
  }
  return newton_.Compute(request);
}

void AutoStepSolver::Observe(const Step& step, const StepOutcome& outcome) {
  if (step.kind == Step::Kind::kDual) return;
  if (quasi_newton_) quasi_newton_->Observe(step, outcome);
  newton_.Observe(step, outcome);
}

std::string AutoStepSolver::Describe() const {
  const std::string newton = newton_.Describe();
  if (newton.empty()) {
    return used_dual_ ? "dual coordinate ascent" : "none needed";
  }
  return std::string(used_dual_ ? "dual coordinate ascent, then " : "") +
         (used_quasi_newton_ ? "L-BFGS, then " : "") + newton;
}

}  // namespace ceres_ext::internal
