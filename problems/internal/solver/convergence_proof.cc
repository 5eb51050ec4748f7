#include "problems/internal/solver/convergence_proof.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace ceres_ext::internal {
namespace {

// From a sample with weights w, the gap is about w times the true distance to
// the minimum. It may take this share of the tolerance.
constexpr double kMovesShare = 0.6;
// Weights above this multiple of their mean are cut. Those rows add little to
// the Hessian, but their slopes would have to move far.
constexpr double kMaxWeightRatio = 10;
// A sample of more than this share saves too little to be worth its errors.
constexpr double kMaxProofShare = 0.5;
// The passes over its sample that a proof takes, on the benchmark's problems.
// It is put off where one more step costs less than a larger sample would.
constexpr double kProofPasses = 3;
constexpr int kFailuresBeforeThorough = 2;
constexpr int kMaxProofCgIterations = 1000;
// Without a ridge, rows that outrun the model may hide a long way to go, until
// their share of the cost is as small as its rounding error.
constexpr double kLostShare = 1e-13;

void Withdraw(Step* step) {
  step->possible_decrease = HUGE_VAL;
  step->is_evidence = false;
}

}  // namespace

bool ConvergenceProof::accepts_old_factor() const {
  const LinearShape& shape = model_->linear();
  return shape.has_proof ? !has_failed() : !shape.traits.has_wide_range;
}

void ConvergenceProof::Check(const StepRequest& request,
                             const FactoredSystem& system, Step* step) {
  const LinearShape& shape = model_->linear();
  if (!shape.has_proof) {
    if (shape.traits.has_wide_range && OutrunsModel(*step)) {
      Withdraw(step);
    }
    return;
  }

  GapRequest gap;
  gap.tolerance = request.final_gap;
  gap.is_thorough =
      request.is_stalled || num_failures_ >= kFailuresBeforeThorough;
  gap.max_cg_iterations = kMaxProofCgIterations;
  gap.num_threads = plan_.num_threads;
  if (!ChooseSample(request, *step, &gap)) return Withdraw(step);
  GapBound bound = BoundDualityGap(model_, system, gap);
  step->proven_gap = bound.gap;
  step->is_evidence = true;
  if (step->is_proven()) return;

  Withdraw(step);
  ++num_failures_;
  step->is_hopeless = bound.is_hopeless;
  if (bound.step.size() == 0 || gap.max_weight > 1.0) return;
  const double slope = bound.step.dot(model_->point().gradient);
  if (!(slope < step->slope) || !std::isfinite(slope)) return;
  step->direction = std::move(bound.step);
  step->slope = slope;
  step->curvature = -slope;
}

bool ConvergenceProof::ChooseSample(const StepRequest& request,
                                    const Step& step, GapRequest* gap) {
  const double share = static_cast<double>(model_->sample_size()) /
                       static_cast<double>(model_->shape().num_terms);
  const double affordable =
      kMovesShare * gap->tolerance / std::abs(step.predicted_decrease());
  double needed = std::ldexp(1.0 / affordable, num_failures_ * 2);
  if (has_failed()) needed = std::max(needed, 2.0 * share);
  if (gap->is_thorough || !(needed < kMaxProofShare)) needed = 1.0;
  if (request.may_put_off_proof && !has_failed() && !request.is_stalled &&
      kProofPasses * (needed - share) > 1.0) {
    return false;
  }

  CurvatureRequest sample;
  sample.keep_terms = needed <= share;
  sample.by_importance = true;
  sample.weigh_all_terms = has_failed();
  sample.fraction =
      needed < 1.0 ? needed : std::numeric_limits<double>::infinity();
  const double drawn = std::max(needed, share);
  sample.max_weight = gap->max_weight =
      drawn < 1.0 ? std::clamp(affordable, 1.0, kMaxWeightRatio / drawn) : 1.0;
  model_->Sample(sample);
  // One pass recovers the residual, and so saves the step's CG iterations.
  if (sample.keep_terms && step.cg_iterations > 1) gap->step = &step.direction;
  return true;
}

bool ConvergenceProof::OutrunsModel(const Step& step) {
  if (step.direction.size() == 0) return false;
  CurvatureRequest sample;
  sample.keep_terms = true;
  sample.max_weight = 1.0;
  model_->Sample(sample);
  const Vector sums =
      model_->Ask({LinearQuery::Kind::kMoveSlopes, step.direction});
  const double least = kLostShare * model_->point().value;
  return sums[sums.size() - 1] >
         std::clamp(4.0 * step.cost_noise, least, 1e3 * least);
}

}  // namespace ceres_ext::internal
