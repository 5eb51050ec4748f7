#include "ceres_ext/internal/step/damping.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

constexpr double kMinMu = 1e-16;
constexpr double kMaxMu = 1e32;
// Ceres's min_lm_diagonal, which is likewise in Jacobi-scaled units.
constexpr double kMinScaledDiagonal = 1e-6;
constexpr double kSlowestFall = 0.5;
constexpr double kFastestFall = 0.1;

}  // namespace

Vector Damping::Shift(const Vector& diagonal) {
  if (!is_on()) return Vector::Zero(diagonal.size());
  if (floor_.size() == 0) {
    floor_ =
        kMinScaledDiagonal * (1.0 + diagonal.array().abs().sqrt()).square();
  }
  return mu_ * diagonal.cwiseMax(floor_);
}

void Damping::Observe(const StepOutcome& outcome) {
  if (!is_on()) return;
  if (!outcome.accepted()) {
    mu_ *= std::ldexp(rise_, outcome.num_trials);
    rise_ *= 2.0;
    fall_ = kSlowestFall;
  } else if (outcome.step_length < 1.0) {
    mu_ /= std::sqrt(outcome.step_length);
    fall_ = kSlowestFall;
    rise_ = 1.0;
  } else {
    // Nielsen's rule.
    const double quality = 2.0 * std::clamp(outcome.agreement, 0.0, 1.0) - 1.0;
    const double factor = 1.0 - quality * quality * quality;
    mu_ *= std::max({factor, fall_, kFastestFall});
    if (factor < fall_) fall_ *= kSlowestFall;
    rise_ = 1.0;
  }
  mu_ = std::clamp(mu_, kMinMu, kMaxMu);
}

bool Damping::can_fall() const { return mu_ > kMinMu; }

}  // namespace ceres_ext::internal
