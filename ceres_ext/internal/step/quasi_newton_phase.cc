#include "ceres_ext/internal/step/quasi_newton_phase.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

constexpr int kMinRun = 2;
constexpr int kMaxRun = 150;
constexpr int kRenewalRatio = 4;
// Enough for CG to finish from anywhere, and Ceres's default limit.
constexpr int kIterationsKeptForCg = 50;
// The minimum is near when steps gain this multiple of the tolerance, or this
// share of the cost.
constexpr double kNearTolerance = 100;
constexpr double kNearCost = 1e-10;

}  // namespace

bool QuasiNewtonPhase::IsDue(const Point& point,
                             const StepRequest& request) const {
  if (cg_is_good_ || run_ >= kMaxRun ||
      request.iterations_left <= kIterationsKeptForCg) {
    return false;
  }
  return run_ < kMinRun || std::max(decreases_[0], decreases_[1]) >
                               std::max(kNearTolerance * request.final_decrease,
                                        kNearCost * std::abs(point.value));
}

bool QuasiNewtonPhase::RenewsDiagonal() const {
  int due = kRenewalRatio;
  while (due < num_steps_) due *= kRenewalRatio;
  return due == num_steps_;
}

double QuasiNewtonPhase::LikelyMinEigenvalue() const {
  // A short CG sees only the large eigenvalues, so few steps prove little.
  constexpr double kMost = 0.02;
  constexpr double kStepsPerRoot = 8;
  return std::min(kMost, std::pow(kStepsPerRoot / (num_steps_ + 1), 2));
}

void QuasiNewtonPhase::Observe(const Step& step, const StepOutcome& outcome) {
  ++num_steps_;
  if (step.is_quasi_newton) {
    decreases_[run_++ % decreases_.size()] = std::abs(outcome.decrease);
  } else {
    cg_is_good_ = outcome.is_good();
    run_ = 0;
  }
}

}  // namespace ceres_ext::internal
