#include "ceres_ext/internal/step/newton_decrement.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceres_ext::internal {
namespace {

// A sample that bounds the decrement has at least this many terms per
// parameter, or it would seldom succeed.
constexpr double kLeastBoundTerms = 50;
// Beside the floor of a curved valley, the true Hessian overstates the
// curvature along the valley. So its decrement counts this many times.
constexpr double kValleyMargin = 1e4;
// Differences are taken where the cost has bent by this share of itself, give
// or take the second factor.
constexpr double kDifferenceBend = 1e-8;
constexpr double kBendRange = 100;

// Finds an h for which f(x + h v) lies about `bend` off its tangent.
double DifferenceStep(const Vector& v, double h, double bend,
                      QuadraticModel* model) {
  const Point& point = model->point();
  bool may_grow = true;
  for (int trial = 0; trial < kMaxMeasurements; ++trial) {
    Point probe;
    const double ratio =
        model->EvaluateNearby(h * v, Want::kValue, &probe)
            ? std::abs(probe.value - point.value - h * point.gradient.dot(v)) /
                  bend
            : HUGE_VAL;
    if (ratio > kBendRange) {
      // The cost may rise with the fourth power of h.
      h /= std::min(std::pow(ratio, 0.25), kBendRange);
      may_grow = false;
    } else if (may_grow && ratio * kBendRange < 1.0) {
      h /= std::max(std::sqrt(ratio), 1.0 / kBendRange);
    } else {
      break;
    }
  }
  return h;
}

}  // namespace

Step BoundDecrement(const StepRequest& request, double guess, bool refactorize,
                    QuadraticModel* model, NewtonSystem* system) {
  CurvatureRequest sample;
  sample.may_exceed = true;
  // The guess came from a sample too, so the share leaves room for its error.
  sample.fraction =
      std::max(1.4 * StepRequest::kMargin * guess / request.final_decrease,
               kLeastBoundTerms * model->size() /
                   static_cast<double>(model->shape().num_terms));
  // The terms that are left out must not take curvature away.
  if (request.is_stalled || model->shape().has_signed_terms ||
      !(sample.fraction < 0.7)) {
    sample.fraction = 1.0;
  }
  for (;; sample.fraction = 1.0) {
    model->Sample(sample);
    const bool is_whole = sample.fraction == 1.0 ||
                          model->sample_size() >= model->shape().num_terms;
    const double share =
        is_whole ? 1.0 : std::min(sample.fraction / StepRequest::kMargin, 1.0);
    StepRequest accurate = request;
    accurate.final_decrease *= share;
    FactoredSystem& factor = system->factor();
    if (refactorize) system->Form(factor.kind());
    // The least jitter keeps CG out of the null space of a singular H.
    system->shift = factor.least_jitter() * factor.diagonal();
    if (refactorize) system->LimitFlatSteps();
    Step step = system->MakeStep(
        refactorize
            ? system->Solve(accurate)
            : system->SolveByCg(accurate, NewtonSystem::kMaxCgIterations,
                                /*refactorize=*/false));
    // Doubles cannot come nearer to a parameter's optimum than its last bit.
    if (refactorize && is_whole && !request.LooksFinal(step)) {
      if (auto rest =
              system->SolveWithoutRoundedParts(accurate, step.direction)) {
        step = system->MakeStep(std::move(*rest));
      }
    }
    step.possible_decrease /= share;
    if (refactorize && factor.is_indefinite()) {
      step.possible_decrease = HUGE_VAL;
    }
    step.is_evidence = true;
    if (is_whole || request.LooksFinal(step)) return step;
  }
}

Step MeasureDecrement(const StepRequest& request, double cost_noise,
                      QuadraticModel* model, NewtonSystem* system) {
  const double bend = std::max(kDifferenceBend * model->point().magnitude(),
                               kBendRange * cost_noise);
  const LinearMap multiply = [&](const Vector& v, Vector* product) {
    product->setZero(v.size());
    const double curvature = system->factor().diagonal().dot(v.cwiseAbs2());
    if (!(curvature > 0.0)) return;
    const double h =
        DifferenceStep(v, std::sqrt(bend / curvature), bend, model);
    Point ahead;
    Point behind;
    if (model->EvaluateNearby(h * v, Want::kGradient, &ahead) &&
        model->EvaluateNearby(-h * v, Want::kGradient, &behind)) {
      *product = (ahead.gradient - behind.gradient) / (2.0 * h);
    }
  };
  StepRequest accurate = request;
  accurate.final_decrease /= kValleyMargin;
  // The residual is measured against the decrement that has proved too large.
  accurate.eta = 1e-8;
  system->shift.resize(0);
  Step step = system->MakeStep(system->SolveByCg(
      accurate, std::min(2 * model->size() + 1, kMaxMeasurements),
      /*refactorize=*/false, multiply));
  model->RestoreGradient();
  step.possible_decrease = kValleyMargin * std::abs(step.possible_decrease);
  step.is_evidence = true;
  return step;
}

}  // namespace ceres_ext::internal
