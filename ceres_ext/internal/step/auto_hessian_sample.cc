#include "ceres_ext/internal/step/auto_hessian_sample.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// Terms per parameter. With 20, a step leaves about a twentieth of the distance
// in cost. CG makes up for the errors of a preconditioner, so that needs fewer.
constexpr double kMinDirectTerms = 20;
constexpr double kMaxDirectTerms = 500;
constexpr double kProductTerms = 20;
constexpr double kPreconditionerTerms = 8;
// A step takes a pass for its gradient anyway, so this many more for its
// Hessian are well spent.
constexpr double kDirectPasses = 1.5;

// The inverse of a sampled Hessian is too large on average, so its steps
// overshoot. All sizes are multiplied by a boost, which grows after a step that
// gained less than this share of its promise, and more after one that had to be
// shortened.
constexpr double kSoftAgreement = 0.85;
constexpr double kBoostIfSoft = 2;
constexpr double kBoostIfShortened = 3;
constexpr double kMaxBoost = 1e6;

// A Hessian may be kept until the residuals have moved by this share of their
// length, while steps gain what it predicts to within the second share.
constexpr double kMostDrift = 0.1;
constexpr double kMostMisfit = 0.25;
// A solve that goes on after steps gain this share of the cost is after many
// digits, which an array's whole Hessian gives in fewer iterations.
constexpr double kFineGain = 1e-8;

}  // namespace

double AutoHessianSample::function_sample_size() const {
  return static_cast<double>(std::max<int64_t>(model_->point().sample_size, 1));
}

double AutoHessianSample::LeastDirectTerms() const {
  return kMinDirectTerms * boost_ * dimension_;
}

double AutoHessianSample::DirectTerms() const {
  return std::clamp(costs_.TermsFormedFor(kDirectPasses *
                                          costs_.Pass(function_sample_size())),
                    LeastDirectTerms(), kMaxDirectTerms * boost_ * dimension_);
}

double AutoHessianSample::ProductTerms() const {
  return kProductTerms * boost_ * dimension_;
}

double AutoHessianSample::PreconditionerTerms(FactorKind kind) const {
  return kPreconditionerTerms * std::sqrt(boost_) * costs_.Dimension(kind);
}

double AutoHessianSample::Available(const StepRequest& request) const {
  return request.hessian_fraction.value_or(1.0) * function_sample_size();
}

// Without the negative curvature of a robust loss, a step is that of
// iteratively reweighted least squares, which converges only linearly. As an
// average over many blocks it can be trusted at once. A parameter on few blocks
// may have no curvature left with it, so there it is let in by degrees.
double AutoHessianSample::NegativeShare(bool newton) {
  constexpr double kCautionFall = 0.6;
  constexpr double kCautionRise = 3;
  constexpr double kLeastCaution = 0.05;
  if (!model_->shape().has_few_blocks) return newton ? 1.0 : 0.0;
  if (newton) {
    caution_ = std::max(kCautionFall * caution_, kLeastCaution);
  } else if (last_was_newton_) {
    caution_ = std::min(1.0, kCautionRise * caution_);
  }
  last_was_newton_ = newton;
  return newton ? 1.0 - caution_ : 0.0;
}

void AutoHessianSample::Draw(const StepRequest& request, double terms,
                             bool newton) {
  CurvatureRequest sample;
  sample.negative_share = NegativeShare(newton);
  sample.weigh_all_terms = weigh_all_terms_;
  if (request.hessian_fraction) {
    sample.fraction = *request.hessian_fraction;
  } else {
    sample.by_importance = true;
    sample.boost = is_fine_ ? HUGE_VAL : boost_;
    sample.may_be_old =
        drift_ <= kMostDrift && !model_->shape().has_signed_terms;
    if (!sample.may_be_old) drift_ = 0.0;
    sample.fraction = terms / function_sample_size();
  }
  model_->Sample(sample);
}

// With signed terms, only the whole Hessian can end a solve. The gains of steps
// on a sample of it fall by a steady factor, which foretells the last.
void AutoHessianSample::LookAhead(const StepRequest& request,
                                  const Step& step) {
  const Shape& shape = model_->shape();
  if (!shape.has_signed_terms ||
      model_->point().sample_size < shape.num_terms) {
    return;
  }
  const double gain = step.predicted_decrease();
  if (gain * gain <= request.final_decrease * last_gain_) {
    model_->ExpectWholeHessian();
  }
  last_gain_ = gain;
}

void AutoHessianSample::Observe(const Step& step, const StepOutcome& outcome) {
  const double gain = step.predicted_decrease() / model_->point().scale();
  const bool fits =
      std::abs(outcome.agreement - 1.0) <= kMostMisfit && !step.is_evidence;
  drift_ = fits ? drift_ + std::sqrt(gain) : HUGE_VAL;
  is_fine_ = gain <= kFineGain && !model_->shape().has_signed_terms &&
             model_->point().sample_size == model_->shape().num_terms;
  // Where the cost is concave, steps fail on any sample.
  if (!step.is_newton() || model_->convex().is_modified() ||
      step.hessian_sample_size >= model_->point().sample_size) {
    return;
  }
  if (outcome.step_length < 1.0) {
    boost_ *= kBoostIfShortened;
  } else if (outcome.agreement < kSoftAgreement) {
    boost_ *= kBoostIfSoft;
  }
  boost_ = std::min(boost_, kMaxBoost);
}

}  // namespace ceres_ext::internal
