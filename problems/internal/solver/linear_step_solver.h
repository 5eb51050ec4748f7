#ifndef PROBLEMS_INTERNAL_SOLVER_LINEAR_STEP_SOLVER_H_
#define PROBLEMS_INTERNAL_SOLVER_LINEAR_STEP_SOLVER_H_

#include <optional>
#include <string>

#include "ceres_ext/internal/step/auto_step_solver.h"
#include "problems/internal/solver/convergence_proof.h"
#include "problems/internal/solver/dual_phase.h"

namespace ceres_ext::internal {

// AUTO's steps on a smooth linear model. A wide one starts from its dual, and
// under a ridge the duality gap is the evidence for convergence.
class LinearStepSolver final : public AutoStepSolver {
 public:
  LinearStepSolver(const Plan& plan, ScoreModel* model)
      : AutoStepSolver(plan, model, /*may_damp=*/false),
        model_(model),
        proof_(plan, model) {
    if (starts_without_factor() && plan.options.automatic.dual_ascent) {
      dual_.emplace(model, plan.num_threads);
    }
  }

  std::string Describe() const override {
    std::string rest = AutoStepSolver::Describe();
    if (!used_dual_) return rest;
    return "dual coordinate ascent" + (rest.empty() ? "" : ", then " + rest);
  }

 private:
  // The dual takes 10 to 20 passes where it works, and wastes 5 where it does
  // not. That is worth a try only if a factor costs more passes than this.
  static constexpr double kDearFactorPasses = 100;

  std::optional<Step> OwnStep(const StepRequest& request) override {
    std::optional<Step> step;
    if (dual_ && newton().PassesForFactor() >= kDearFactorPasses &&
        !request.is_stalled) {
      step = dual_->Compute(request);
    }
    if (!step) dual_.reset();
    used_dual_ |= step.has_value();
    return step;
  }

  bool AcceptsOldFactor() const override { return proof_.accepts_old_factor(); }

  void AddEvidence(const StepRequest& request, Step* step) override {
    if (!model_->linear().has_proof) AutoStepSolver::AddEvidence(request, step);
    proof_.Check(request, newton().system(), step);
  }

  const ScoreModel* model_;
  ConvergenceProof proof_;
  // Empty once it is over.
  std::optional<DualPhase> dual_;
  bool used_dual_ = false;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LINEAR_STEP_SOLVER_H_
