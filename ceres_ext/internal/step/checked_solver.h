#ifndef CERES_EXT_INTERNAL_STEP_CHECKED_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_CHECKED_SOLVER_H_

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>

#include "ceres_ext/internal/step/auto_step_solver.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// A poor step is short too. So when a step from a prescribed sample looks
// final, an accurate one is computed as well, only to tell how far the minimum
// is.
class CheckedSolver final : public StepSolver {
 public:
  CheckedSolver(std::unique_ptr<StepSolver> solver, const Settings& settings,
                QuadraticModel* model)
      : solver_(std::move(solver)),
        checker_(settings, model, /*may_damp=*/false) {}

  Step Compute(const StepRequest& request) override {
    Step step = solver_->Compute(request);
    const double nearness =
        request.final_decrease / std::abs(step.predicted_decrease());
    if (!(nearness >= nearness_to_check_) && !request.is_stalled) return step;

    StepRequest accurate = request;
    accurate.eta = 0.01;
    accurate.hessian_fraction.reset();
    accurate.may_put_off_proof = false;
    const Step check = checker_.Compute(accurate);
    step.possible_decrease = check.possible_decrease;
    step.is_evidence = check.is_evidence;
    step.cost_noise = check.cost_noise;
    step.proven_gap = check.proven_gap;
    step.is_hopeless = check.is_hopeless;
    nearness_to_check_ = std::clamp(2.0 * nearness, 1.0, 1e6);
    return step;
  }

  void Observe(const Step& step, const StepOutcome& outcome) override {
    solver_->Observe(step, outcome);
    nearness_to_check_ = std::max(1.0, 0.8 * nearness_to_check_);
  }

  std::string Describe() const override { return solver_->Describe(); }

 private:
  std::unique_ptr<StepSolver> solver_;
  AutoStepSolver checker_;
  // Rises with each check that fails, so that checks stay rare.
  double nearness_to_check_ = 1.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_CHECKED_SOLVER_H_
