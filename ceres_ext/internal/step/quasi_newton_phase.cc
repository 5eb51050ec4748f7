#include "ceres_ext/internal/step/quasi_newton_phase.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// The steps in a row that are enough to judge their gain, and the most before
// CG is tried. Among the kinks of a hinge, L-BFGS alone may never arrive.
constexpr int kMinRun = 2;
constexpr int kMaxRun = 150;
// Enough for CG to finish from anywhere, and Ceres's default limit.
constexpr int kIterationsKeptForCg = 50;
// The minimum is near when steps gain this multiple of the tolerance, or this
// share of the cost.
constexpr double kNearTolerance = 100;
constexpr double kNearCost = 1e-10;

}  // namespace

std::optional<Step> QuasiNewtonPhase::Compute(const StepRequest& request) {
  pairs_.Begin(model_->point());
  if (!IsDue(request)) return std::nullopt;
  newton_->PayRentOfOnePass(request);
  Step step;
  if (pairs_.empty()) {
    pairs_.SetInverseDiagonal(newton_->InverseDiagonal(request));
    // One CG iteration sets the scale for the steps that follow.
    step = newton_->StepAlongGradient(request);
    step.hessian_sample_size = model_->sample_size();
  } else {
    step = pairs_.ComputeStep(model_->point());
  }
  step.possible_decrease = HUGE_VAL;
  step.kind = Step::Kind::kQuasiNewton;
  return step;
}

bool QuasiNewtonPhase::IsDue(const StepRequest& request) const {
  if (cg_is_good_ || run_ >= kMaxRun ||
      request.iterations_left <= kIterationsKeptForCg) {
    return false;
  }
  return run_ < kMinRun ||
         std::max(decreases_[0], decreases_[1]) >
             std::max(kNearTolerance * request.final_decrease,
                      kNearCost * std::abs(model_->point().value));
}

void QuasiNewtonPhase::Observe(const Step& step, const StepOutcome& outcome) {
  pairs_.End(model_->point(), step, outcome);
  if (step.is_newton()) {
    cg_is_good_ = outcome.is_good();
    run_ = 0;
  } else {
    decreases_[run_++ % decreases_.size()] = std::abs(outcome.decrease);
  }
}

}  // namespace ceres_ext::internal
