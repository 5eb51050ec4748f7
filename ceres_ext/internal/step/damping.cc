#include "ceres_ext/internal/step/damping.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

constexpr double kMaxMu = 1e32;
// Ceres's min_lm_diagonal, which is likewise in Jacobi-scaled units.
constexpr double kMinScaledDiagonal = 1e-6;
// A step lowers mu by at most Nielsen's factor, as in Ceres; a faster fall ends
// in a worse basin more often. The exception is a model that was all but exact.
constexpr double kFastestFall = 1.0 / 3;
constexpr double kExactModelFall = 0.1;
constexpr double kExactModelError = 1e-3;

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
  } else if (outcome.step_length < 1.0) {
    mu_ /= std::sqrt(outcome.step_length);
    rise_ = 1.0;
  } else {
    // Nielsen's rule.
    const double quality = 2.0 * std::clamp(outcome.agreement, 0.0, 1.0) - 1.0;
    mu_ *= std::abs(1.0 - outcome.agreement) < kExactModelError
               ? kExactModelFall
               : std::max(1.0 - quality * quality * quality, kFastestFall);
    rise_ = 1.0;
  }
  mu_ = std::clamp(mu_, min_mu_, kMaxMu);
}

}  // namespace ceres_ext::internal
