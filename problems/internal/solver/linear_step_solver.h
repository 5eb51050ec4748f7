#ifndef PROBLEMS_INTERNAL_SOLVER_LINEAR_STEP_SOLVER_H_
#define PROBLEMS_INTERNAL_SOLVER_LINEAR_STEP_SOLVER_H_

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "ceres_ext/internal/step/newton_solver.h"
#include "problems/internal/solver/convergence_proof.h"
#include "problems/internal/solver/dual_phase.h"
#include "problems/internal/solver/linear_costs.h"
#include "problems/internal/solver/quasi_newton.h"
#include "problems/internal/solver/rare_parameters.h"

namespace ceres_ext::internal {

// AUTO's steps on a smooth linear model. One that is too wide for a factor to
// be worth its price starts from its dual, or by L-BFGS. Under a ridge the
// duality gap is the evidence for convergence.
class LinearStepSolver final : public NewtonSolver {
 public:
  LinearStepSolver(const Plan& plan, ScoreModel* model)
      : NewtonSolver(plan, model, /*may_damp=*/false,
                     std::make_unique<LinearCosts>(model)),
        model_(model),
        proof_(plan, model) {
    if (plan.hessian_rule != HessianSampleRule::AUTOMATIC) return;
    const AutoOptions& options = plan.options.automatic;
    if (options.dual_ascent) dual_.emplace(model, plan.num_threads);
    if (options.quasi_newton) {
      quasi_newton_.emplace(LinearCosts(model).QuasiNewtonPairs(),
                            plan.num_threads);
    }
  }

  void Observe(const Step& step, const StepOutcome& outcome) override {
    if (step.kind == Step::Kind::kOwn) return;
    if (quasi_newton_) quasi_newton_->End(model_->point(), step, outcome);
    NewtonSolver::Observe(step, outcome);
  }

  std::string Describe() const override {
    std::string rest =
        (used_quasi_newton_ ? "L-BFGS, then " : "") + NewtonSolver::Describe();
    if (!used_dual_) return rest;
    return "dual coordinate ascent" + (rest.empty() ? "" : ", then " + rest);
  }

 private:
  // The dual takes 10 to 20 passes where it works, and wastes 5 where it does
  // not. That is worth a try only if a factor costs more passes than this.
  static constexpr double kDearFactorPasses = 100;

  std::optional<Step> OwnStep(const StepRequest& request) override {
    if (has_strong_factor() || request.is_stalled) quasi_newton_.reset();
    std::optional<Step> step;
    if (dual_ && price() / costs().FullPass() >= kDearFactorPasses &&
        !request.is_stalled) {
      step = dual_->Compute(request);
    }
    if (!step) dual_.reset();
    used_dual_ |= step.has_value();
    if (step || !quasi_newton_) return step;
    quasi_newton_->Begin(model_->point());
    if (!quasi_newton_->IsDue(model_->point(), request)) return std::nullopt;
    return QuasiNewtonStep(request);
  }

  Step QuasiNewtonStep(const StepRequest& request) {
    used_quasi_newton_ = true;
    PayRent(costs().Pass(sample().Available(request)));
    Step step;
    if (quasi_newton_->empty()) {
      sample().Draw(request, HUGE_VAL);
      Form(FactorKind::kDiagonal);
      system().factor().Factorize(system().shift, Vector());
      Vector inverse = Vector::Ones(model_->size());
      system().factor().Solve(inverse, &inverse);
      quasi_newton_->SetInverseDiagonal(inverse);
      // One CG iteration sets the scale for the steps that follow.
      step = MakeStep(system().SolveByCg(request, 1, /*refactorize=*/false),
                      request);
    } else {
      step = quasi_newton_->ComputeStep(model_->point());
    }
    step.possible_decrease = HUGE_VAL;
    step.kind = Step::Kind::kQuasiNewton;
    return step;
  }

  Step MakeStep(LinearSolution solution, const StepRequest& request) override {
    Step step = NewtonSolver::MakeStep(std::move(solution), request);
    if (MovesRareParameter(*model_, system().factor().diagonal(),
                           step.direction, request.final_decrease)) {
      sample().WeighAllTerms();
      step.possible_decrease = HUGE_VAL;
    }
    return step;
  }

  bool AcceptsOldFactor() const override { return proof_.accepts_old_factor(); }

  void AddEvidence(const StepRequest& request, Step* step) override {
    if (!model_->linear().has_proof) NewtonSolver::AddEvidence(request, step);
    proof_.Check(request, system().factor(), step);
  }

  const ScoreModel* model_;
  ConvergenceProof proof_;
  // Each is empty once it is over.
  std::optional<DualPhase> dual_;
  std::optional<QuasiNewton> quasi_newton_;
  bool used_dual_ = false;
  bool used_quasi_newton_ = false;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LINEAR_STEP_SOLVER_H_
