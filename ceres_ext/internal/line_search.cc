#include "ceres_ext/internal/line_search.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "ceres_ext/internal/base/long_vectors.h"

namespace ceres_ext::internal {
namespace {

constexpr double kFailed = std::numeric_limits<double>::infinity();

// A damped step is shortened only where the cost is undefined. Otherwise it is
// rejected, as in a trust region, since more damping also turns it.
constexpr int kMaxDampedTrials = 3;
constexpr int kMaxTrials = 200;
// A rejected gradient costs two: itself, and the one that it has replaced.
constexpr int kDoubtAfterRejection = 4;
// A trial that gains less than this share of its promise may be corrected.
constexpr double kFairShare = 0.25;

// The cost has not begun to bend while this share of its slope is left.
constexpr double kStraightSlope = 0.7;
constexpr int kMaxBendTrials = 12;

}  // namespace

StepOutcome LineSearch::Run(const Step& step, double nu, Point* point) {
  StepOutcome outcome;
  if (!(step.slope < 0.0 && std::isfinite(step.slope))) return outcome;
  const double value = point->value;
  // The cost cannot judge a step this small, but the gradient may still gain.
  const double magnitude = point->magnitude();
  const double rounding = RoundingOf(magnitude);
  const double noise = rounding + std::min(step.cost_noise, 0.01 * magnitude);
  const bool is_lost_in_rounding = -step.slope <= 2.0 * noise;
  if (is_lost_in_rounding) nu += is_monotone_ ? rounding : noise;

  // A cost f that is not negative cannot keep its slope g's for much longer
  // than t = f / |g's|. Signed terms are held to the same pace.
  double t = plan_.is_auto && magnitude > 0.0
                 ? std::min(1.0, 8.0 * magnitude / -step.slope)
                 : 1.0;
  const double c = plan_.options.line_search.sufficient_decrease;
  const bool finds_bends = plan_.is_auto && !plan_.damped &&
                           !space_.has_bounds() && step.is_newton() &&
                           !is_lost_in_rounding;
  bool gradient_moved = false;
  LinePoint too_long;
  for (;;) {
    const double limit = value + c * t * step.slope + nu;
    const bool first = outcome.num_trials++ == 0;
    // With ordinary blocks, a gradient costs several values.
    const bool value_first = plan_.damped && !step.correction &&
                             (!first || doubt_ > 0 || step.is_evidence);
    double result = value_first ? Try(point->x, step, t, Want::kValue) : limit;
    if (result <= limit) {
      result = Try(point->x, step, t, Want::kGradient);
      gradient_moved = true;
    }
    if (step.correction && result < kFailed) {
      const double promise = -t * (step.slope + 0.5 * t * step.curvature);
      result = Correct(step, value - kFairShare * promise, limit);
    }
    if (result <= limit) break;
    if (finds_bends) too_long = TrialAt(step, t, result);
    t = Shorten(step, t, result - value);
    // A step that gains nothing may still bring a steep term into the model.
    const bool may_reach_bend = finds_bends && nu > rounding;
    const bool is_damped = step.damping > 0.0;
    if (outcome.num_trials == (is_damped ? kMaxDampedTrials : kMaxTrials) ||
        (is_damped && first && result < kFailed) ||
        (-t * step.slope <= noise && !may_reach_bend)) {
      if (result == kFailed && !is_damped) outcome.error = evaluator_->Error();
      if (gradient_moved) evaluator_->RestoreGradient(point->x);
      doubt_ = kDoubtAfterRejection;
      return outcome;
    }
  }
  std::swap(*point, trial_);
  outcome.step_length = t;
  outcome.agreement = is_lost_in_rounding
                          ? 1.0
                          : (point->value - value) /
                                (t * (step.slope + 0.5 * t * step.curvature));
  doubt_ = outcome.is_good() ? std::max(doubt_ - 1, 0) : std::max(doubt_, 1);
  from_.swap(trial_.x);
  if (too_long.t > 0.0) {
    FindBend(step, {0.0, value, step.slope}, too_long, point, &outcome);
  }
  outcome.decrease = value - point->value;
  outcome.distance =
      std::sqrt(Dot(plan_.num_threads, point->x - from_, point->x - from_));
  return outcome;
}

double LineSearch::Try(const Vector& from, const Step& step, double t,
                       Want want) {
  const bool is_valid =
      step.shortened
          ? evaluator_->EvaluateStep(from, step.shortened(t), 1, want, &trial_)
          : evaluator_->EvaluateStep(from, step.direction, t, want, &trial_);
  return is_valid ? trial_.value : kFailed;
}

double LineSearch::Correct(const Step& step, double aim, double limit) {
  const double value = trial_.value;
  if (value <= aim) return value;
  const Vector correction = step.correction(trial_);
  // On a convex cost, a step gains at most its slope.
  if (!(value + correction.dot(trial_.gradient) <= aim)) return value;
  from_ = trial_.x;
  if (evaluator_->EvaluateStep(from_, correction, 1.0, Want::kGradient,
                               &trial_) &&
      trial_.value < value) {
    return trial_.value;
  }
  if (value > limit) return value;
  trial_.x = from_;
  return evaluator_->Evaluate(Want::kGradient, &trial_) ? trial_.value
                                                        : kFailed;
}

double LineSearch::Shorten(const Step& step, double t, double increase) const {
  if (!plan_.is_auto) return 0.5 * t;
  // The minimum of the parabola through both ends.
  const double share = 0.5 * t * step.slope / (t * step.slope - increase);
  return t * std::clamp(share, 0.1, 0.5);
}

// A term that is flat here and steep further on, as a hinge is, adds nothing to
// the Hessian, so the step overshoots. If backtracking stops short of the bend,
// the next Hessian misses that term again.
//
// The accepted point may also lie far beyond the bend: on the other straight
// side of a Huber loss, or up a hinge, where nu allows that. The next step then
// only leads back. So where the curvature jumps, the search ends at the strong
// Wolfe condition, |slope| <= kStraightSlope |first slope|.
void LineSearch::FindBend(const Step& step, const LinePoint& start,
                          const LinePoint& too_long, Point* point,
                          StepOutcome* outcome) {
  const double steep = -kStraightSlope * step.slope;
  const auto is_short = [&](const LinePoint& p) { return p.slope < -steep; };
  const auto is_beyond = [&](const LinePoint& p) {
    return curvature_jumps_ && p.slope > steep;
  };
  LinePoint best = {outcome->step_length, point->value, SlopeAt(*point, step)};
  LinePoint low = is_beyond(best) ? start : best;
  LinePoint high = is_beyond(best) ? best : too_long;
  bool gradient_moved = false;
  for (int trial = 0;
       trial < kMaxBendTrials && (is_short(best) || is_beyond(best)); ++trial) {
    const double t = GuessBend(low, high, step.curvature);
    const LinePoint next =
        TrialAt(step, t, Try(from_, step, t, Want::kGradient));
    ++outcome->num_trials;
    const bool is_lower = next.value < best.value;
    (next.slope < 0.0 && (is_lower || t < best.t) ? low : high) = next;
    // A term that has been reached is not given up again.
    gradient_moved = !is_lower || (is_beyond(best) && is_short(next));
    if (gradient_moved) continue;
    best = next;
    std::swap(*point, trial_);
  }
  outcome->step_length = best.t;
  if (gradient_moved) evaluator_->RestoreGradient(point->x);
}

// Fits the value and slope at `high` by the model's parabola plus a term
// k/2 max(0, t - (high.t - width))^2, and returns the minimum of that. If the
// term would start before `low`, it is taken for a straight line instead.
double LineSearch::GuessBend(const LinePoint& low, const LinePoint& high,
                             double curvature) {
  const double span = high.t - low.t;
  const double rise =
      high.value - low.value - span * (low.slope + 0.5 * span * curvature);
  const double turn = high.slope - low.slope - span * curvature;
  const double width = 2.0 * rise / turn;
  const double t =
      high.t -
      (width < span ? high.slope / (curvature + turn / width) : 0.5 * width);
  return t > low.t && t < high.t ? t : std::sqrt(low.t * high.t);
}

double LineSearch::SlopeAt(const Point& point, const Step& step) const {
  return point.gradient.dot(step.direction) +
         space_.L1Slope(point.x, step.direction);
}

LineSearch::LinePoint LineSearch::TrialAt(const Step& step, double t,
                                          double value) const {
  return {t, value,
          value == kFailed ? std::numeric_limits<double>::quiet_NaN()
                           : SlopeAt(trial_, step)};
}

}  // namespace ceres_ext::internal
