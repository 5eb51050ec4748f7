#include "ceres_ext/internal/step/damping.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// Mu stays between this and its inverse.
constexpr double kMaxMu = 1e32;
// Ceres's default min_lm_diagonal. An entry of the diagonal also counts as at
// least this share of its first value.
constexpr double kMinScaledDiagonal = 1e-6;
// A step lowers mu by at most Nielsen's factor, as in Ceres; a faster fall ends
// in a worse basin more often. The exception is a model that was all but exact.
constexpr double kFastestFall = 1.0 / 3;
constexpr double kExactModelFall = 0.1;
constexpr double kExactModelError = 1e-3;
// In haste, mu falls above the first agreement, and rises below the second.
constexpr double kFairAgreement = 0.5;
constexpr double kPoorAgreement = 0.1;

}  // namespace

// A column of J that is tiny at the start would take a huge step. Ceres's floor
// of min_lm_diagonal prevents that in ordinary units, and would freeze the
// parameters where residuals are small or parameters large. So it falls there.
Vector Damping::Shift(const Vector& diagonal, const Vector& x, double cost) {
  if (is_hasty_) return mu_ * (scale_ = diagonal);
  if (first_.size() != diagonal.size()) first_ = diagonal;
  const Vector floor =
      first_.cwiseMax(std::clamp(2.0 * cost, 0.0, 1.0) *
                      x.cwiseAbs2().cwiseMax(1.0).cwiseInverse());
  scale_ = diagonal.cwiseMax(kMinScaledDiagonal * floor);
  return mu_ * scale_;
}

void Damping::Observe(const Step& step, const StepOutcome& outcome) {
  if (!is_on()) return;
  if (step.damping == 0.0) {
    if (!outcome.accepted() || scale_.size() != step.direction.size()) return;
    // Damping shortens a step of scaled curvature c by t = c / (c + mu).
    const double c = step.curvature / scale_.dot(step.direction.cwiseAbs2());
    mu_ = std::min(
        mu_, c * std::max(1.0 / outcome.step_length - 1.0, kExactModelError));
    rise_ = 1.0;
  } else if (!outcome.accepted()) {
    mu_ *= std::ldexp(rise_, outcome.num_trials);
    rise_ *= 2.0;
  } else if (outcome.step_length < 1.0) {
    mu_ /= std::sqrt(outcome.step_length);
    rise_ = 1.0;
  } else if (is_hasty_) {
    if (outcome.agreement > kFairAgreement) mu_ *= kFastestFall;
    if (outcome.agreement < kPoorAgreement) mu_ *= 2.0;
    rise_ = 2.0;
  } else {
    // Nielsen's rule.
    const double quality = 2.0 * std::clamp(outcome.agreement, 0.0, 1.0) - 1.0;
    mu_ *= std::abs(1.0 - outcome.agreement) < kExactModelError
               ? kExactModelFall
               : std::max(1.0 - quality * quality * quality, kFastestFall);
    rise_ = 1.0;
  }
  mu_ = std::clamp(mu_, 1.0 / kMaxMu, kMaxMu);
}

}  // namespace ceres_ext::internal
