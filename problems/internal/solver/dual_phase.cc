#include "problems/internal/solver/dual_phase.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/base/long_vectors.h"

namespace ceres_ext::internal {
namespace {

// The dual keeps a few numbers for each score of a term, and runs on one
// thread.
constexpr double kMaxTermsPerParameter = 4;
// A sweep is to leave no more than this share of the gap.
constexpr double kSlowRate = 0.7;
// Newton's method finds the kinks of a hinge a few at a time, which on wide
// data takes hundreds of passes. So slow sweeps are borne for this long.
constexpr int kSweepsForKinks = 100;
// Below this share of the cost, rounding blurs the gap, and CG takes over.
constexpr double kMinRelativeGap = 1e-12;
// A step follows another only if the gap was underestimated.
constexpr int kMaxSteps = 4;

}  // namespace

std::optional<Step> DualPhase::Compute(const StepRequest& request) {
  if (num_sweeps_ == 0 && Suits()) ascent_ = model_->StartDualAscent();
  const double cost = model_->point().value;
  if (ascent_ == nullptr) return std::nullopt;
  // A gap needs no margin for the error of a model.
  const double aim = std::min(request.final_gap,
                              request.final_decrease / StepRequest::kMargin);
  if (num_steps_ > 0 && cost - history_[0].bound < aim) {
    const double gap = std::abs(cost - ascent_->ProvenBound());
    if (gap < request.final_gap) {
      Step last;
      last.kind = Step::Kind::kOwn;
      last.possible_decrease = std::min(gap, request.final_decrease);
      last.proven_gap = gap;
      last.is_evidence = true;
      return last;
    }
  }
  if (!goes_on_) return std::nullopt;

  const double tolerance = aim / cost;
  const bool has_arrived = SweepUntil(std::max(tolerance, kMinRelativeGap));
  std::optional<Step> step = StepToDualPoint();
  goes_on_ =
      ++num_steps_ < kMaxSteps && has_arrived && tolerance > kMinRelativeGap;
  return step;
}

bool DualPhase::Suits() const {
  const Point& point = model_->point();
  const int64_t num_terms = model_->shape().num_terms;
  return point.sample_size == num_terms && point.value > 0.0 &&
         static_cast<double>(num_terms) * model_->num_outputs() <=
             kMaxTermsPerParameter * model_->size();
}

bool DualPhase::SweepUntil(double relative_gap) {
  const int span = static_cast<int>(history_.size()) - 1;
  const int patience =
      model_->shape().curvature_jumps ? kSweepsForKinks : span + 1;
  for (;;) {
    std::copy_backward(history_.begin(), history_.end() - 1, history_.end());
    history_[0] = ascent_->Sweep();
    const auto [bound, gap, passes] = history_[0];
    model_->ChargePass(passes);
    if (!std::isfinite(bound)) return false;
    if (++num_sweeps_ == 1) continue;
    // The gap has fallen further by the end of the sweep.
    const double rate =
        num_sweeps_ > 2 && gap < history_[1].gap ? gap / history_[1].gap : 1.0;
    if (gap * std::pow(rate, 0.6) <= relative_gap * bound) return true;
    if (num_sweeps_ > patience &&
        !(gap < std::pow(kSlowRate, span) * history_[span].gap)) {
      return false;
    }
  }
}

std::optional<Step> DualPhase::StepToDualPoint() const {
  const Point& point = model_->point();
  if (num_steps_ == 0 && !(history_[0].bound + history_[0].gap < point.value)) {
    return std::nullopt;
  }
  Step step;
  Assign(num_threads_, ascent_->x() - point.x, &step.direction);
  step.slope = Dot(num_threads_, step.direction, point.gradient);
  if (!(step.slope < 0.0)) return std::nullopt;
  step.curvature = -step.slope;
  step.hessian_sample_size = point.sample_size;
  step.kind = Step::Kind::kOwn;
  return step;
}

}  // namespace ceres_ext::internal
