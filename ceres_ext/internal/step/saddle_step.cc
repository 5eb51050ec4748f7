#include "ceres_ext/internal/step/saddle_step.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// The first trial aims at this share of the cost's scale, and each further one
// at a share of the one before.
constexpr double kFirstSaddleGain = 0.01;
constexpr double kSaddleGainFall = 1.0 / 16;
constexpr int kMaxSaddleTrials = 16;

}  // namespace

std::optional<Step> StepOffSaddle(double least_gain, QuadraticModel* model) {
  const Vector& concave = model->convex().concave_direction();
  if (concave.size() == 0) return std::nullopt;
  const Point& point = model->point();
  least_gain = std::max(least_gain, 2.0 * RoundingOf(point.magnitude()));
  const double downhill = concave.dot(point.gradient) > 0.0 ? -1.0 : 1.0;
  double aim = point.scale() > 0.0 ? kFirstSaddleGain * point.scale() : 1.0;
  for (int trial = 0; trial < kMaxSaddleTrials && aim > least_gain;
       ++trial, aim *= kSaddleGainFall) {
    // A bound may close one side.
    for (const double side : {downhill, -downhill}) {
      Step step;
      step.kind = Step::Kind::kOwn;
      step.direction = side * std::sqrt(2.0 * aim) * concave;
      Point probe;
      if (!model->EvaluateNearby(step.direction, Want::kValue, &probe))
        continue;
      // The slope of the chord lets the line search accept the step.
      step.slope = probe.value - point.value;
      step.hessian_sample_size = model->sample_size();
      if (-step.slope > least_gain) return step;
    }
  }
  return std::nullopt;
}

}  // namespace ceres_ext::internal
