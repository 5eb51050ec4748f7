#ifndef CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_

#include <optional>
#include <string>

#include "ceres_ext/internal/step/convergence_proof.h"
#include "ceres_ext/internal/step/dual_phase.h"
#include "ceres_ext/internal/step/newton_phase.h"
#include "ceres_ext/internal/step/quasi_newton_phase.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The step solver of AUTO. A solve goes through these phases:
//
//   DualPhase -> QuasiNewtonPhase <-> NewtonPhase <-> ConvergenceProof
//
// The first two are for problems too wide to factor the Hessian, and end for
// good once a factor is worth its price. The last is for linear models.
class AutoStepSolver final : public StepSolver {
 public:
  AutoStepSolver(const Settings& settings, QuadraticModel* model,
                 bool may_damp);

  Step Compute(const StepRequest& request) override;
  void Observe(const Step& step, const StepOutcome& outcome) override;
  std::string Describe() const override;

 private:
  Step StepOfPhase(const StepRequest& request);

  NewtonPhase newton_;
  ConvergenceProof proof_;
  const bool has_proof_;
  // Empty once they are over.
  std::optional<DualPhase> dual_;
  std::optional<QuasiNewtonPhase> quasi_newton_;
  bool used_dual_ = false;
  bool used_quasi_newton_ = false;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_
