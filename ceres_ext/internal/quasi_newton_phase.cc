#include "ceres_ext/internal/quasi_newton_phase.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/long_vectors.h"
#include "ceres_ext/internal/tune.h"

namespace ceres_ext::internal {
namespace {

const int kMinRun = Tune("MINRUN", 3);
const int kMaxRun = Tune("MAXRUN", 150);
// Enough for CG to finish from anywhere, and Ceres's default limit.
constexpr int kIterationsKeptForCg = 50;
// The minimum is near when a step gains this multiple of the tolerance, or this
// share of the cost.
const double kNearTolerance = Tune("NEAR", 3);
constexpr double kNearCost = 1e-10;

}  // namespace

bool QuasiNewtonPhase::IsDue(const Point& point,
                             const StepRequest& request) const {
  if (memory_.empty() || cg_is_good_ || run_ >= kMaxRun ||
      request.iterations_left <= kIterationsKeptForCg) {
    return false;
  }
  return run_ < kMinRun ||
         usual_decrease_ > std::max(kNearTolerance * request.final_decrease,
                                    kNearCost * std::abs(point.value));
}

void QuasiNewtonPhase::Begin(const Point& point) {
  Assign(num_threads_, point.gradient, &gradient_);
}

void QuasiNewtonPhase::End(const Point& point, const Step& step,
                           const StepOutcome& outcome) {
  if (outcome.accepted()) {
    memory_.Add(step.direction, outcome.step_length, gradient_, point.gradient);
  } else {
    memory_.Clear();
  }
  if (step.is_quasi_newton) {
    const double share = run_++ == 0 ? 1.0 : 0.5;
    usual_decrease_ += share * (std::abs(outcome.decrease) - usual_decrease_);
  } else {
    // The first step only sets the scale.
    cg_is_good_ = std::exchange(has_begun_, true) && outcome.is_good();
    run_ = 0;
  }
}

}  // namespace ceres_ext::internal
