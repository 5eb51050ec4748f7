#ifndef CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_

#include <optional>
#include <string>

#include "ceres_ext/internal/step/newton_phase.h"
#include "ceres_ext/internal/step/quasi_newton_phase.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The step solver of AUTO. It takes Newton steps, and starts with quasi-Newton
// steps while the problem is too wide for a factor to be worth its price.
class AutoStepSolver : public StepSolver {
 public:
  AutoStepSolver(const Plan& plan, QuadraticModel* model, bool may_damp);

  Step Compute(const StepRequest& request) final;
  void Observe(const Step& step, const StepOutcome& outcome) final;
  std::string Describe() const override;

 protected:
  NewtonPhase& newton() { return newton_; }
  // Whether only the diagonal preconditions the first steps, and those are
  // AUTO's to choose.
  bool starts_without_factor() const { return starts_without_factor_; }

  // A Specialist may override the rest.
  //
  // Returns a step of the kind kOwn, if one is to go before all others.
  virtual std::optional<Step> OwnStep(const StepRequest& /*request*/) {
    return {};
  }
  // Whether a step from an older Hessian is good enough for AddEvidence.
  virtual bool AcceptsOldFactor() const { return true; }
  virtual void AddEvidence(const StepRequest& request, Step* step) {
    newton_.AddEvidence(request, step);
  }

 private:
  Step StepOfPhase(const StepRequest& request);

  NewtonPhase newton_;
  const bool starts_without_factor_;
  // Empty once it is over.
  std::optional<QuasiNewtonPhase> quasi_newton_;
  bool used_quasi_newton_ = false;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_
