#include "ceres_ext/internal/stopping_rule.h"

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/line_search.h"

namespace ceres_ext::internal {
namespace {

// The estimated distance in cost must be within this share of the tolerance. A
// proof catches an estimate that is too low, and so allows a larger share.
constexpr double kDecreaseMargin = 0.25;
constexpr double kProvenDecreaseMargin = 0.4;
// The duality gap must be within this share. The rest is for rounding the
// solution to the user's coordinates.
constexpr double kGapMargin = 0.9;
// A smaller relative gap is not demanded, as rounding could hide it.
constexpr double kLeastRelativeGap = 1e-9;
constexpr double kMinTrust = 0.05;
// Damping that steps this good would lower is not needed where it stands.
constexpr double kGoodAgreement = 0.75;
// By then the damping has fallen by as many orders of magnitude.
constexpr int kMaxHeldBackSteps = 6;
constexpr int kMaxStalls = 3;
// A row with a huge entry goes flat by a factor of e in each step. Before the
// other rows take over, several steps gain nothing that rounding would show.
constexpr int kMaxUnprovenStalls = 10;

}  // namespace

Termination Termination::Unresolved() {
  Termination end = {
      ceres::NO_CONVERGENCE,
      "Double precision cannot reach the minimum to within the tolerance: some "
      "columns are too large, or too nearly alike."};
  end.is_unresolved = true;
  return end;
}

bool StoppingRule::is_by_gradient_alone() const {
  return settings_.options.gradient_norm_tolerance > 0.0 &&
         settings_.solver.function_tolerance == 0.0;
}

double StoppingRule::ToleratedGap(const Point& point) const {
  return std::max(settings_.solver.function_tolerance, kLeastRelativeGap) *
         std::abs(point.value);
}

double StoppingRule::Slack(const Point& point, const Step& step) const {
  return step.is_proven() ? ToleratedGap(point) - step.proven_gap
                          : 0.5 * ToleratedGap(point);
}

void StoppingRule::Aim(const Point& point, StepRequest* request) const {
  const double tolerance = settings_.solver.parameter_tolerance;
  request->final_decrease =
      (needs_proof_ ? kProvenDecreaseMargin : kDecreaseMargin) * trust_ *
      std::abs(point.value) * settings_.solver.function_tolerance;
  request->final_length =
      tolerance > 0.0 ? tolerance * (point.x.norm() + tolerance) : 0.0;
  request->final_gap = kGapMargin * ToleratedGap(point);
  request->is_stalled =
      needs_proof_ && num_stalls_ >= kMaxStalls - 1 && !is_by_gradient_alone();
}

std::optional<Termination> StoppingRule::AtPoint(const Point& point) const {
  const auto reached = [](const char* name, double norm, double tolerance) {
    return Termination{
        ceres::CONVERGENCE,
        Format("Gradient tolerance reached. Gradient %s: %e <= %e", name, norm,
               tolerance),
        /*needs_latest_iterate=*/true};
  };
  if (point.gradient_max_norm <= settings_.solver.gradient_tolerance) {
    return reached("max norm", point.gradient_max_norm,
                   settings_.solver.gradient_tolerance);
  }
  if (point.gradient_norm <= settings_.options.gradient_norm_tolerance) {
    return reached("norm", point.gradient_norm,
                   settings_.options.gradient_norm_tolerance);
  }
  return std::nullopt;
}

std::optional<Termination> StoppingRule::BeforeSearch(const Point& point,
                                                      const Step& step) {
  StepRequest aim;
  Aim(point, &aim);
  const Solver::Options& options = settings_.solver;
  pending_.reset();
  if (aim.final_decrease > 0.0 &&
      step.possible_decrease <= aim.final_decrease) {
    pending_ = {
        ceres::CONVERGENCE,
        Format("Function tolerance reached. |predicted cost_change|/cost: "
               "%e <= %e",
               std::abs(step.possible_decrease / point.value),
               options.function_tolerance)};
  } else if (aim.final_length > 0.0 &&
             step.possible_length <= aim.final_length) {
    pending_ = {
        ceres::CONVERGENCE,
        Format("Parameter tolerance reached. Relative step_norm: %e <= %e",
               step.possible_length / aim.final_length *
                   options.parameter_tolerance,
               options.parameter_tolerance)};
  }
  if (pending_) {
    pending_->slack = Slack(point, step);
    if (step.is_proven()) {
      pending_->message +=
          Format(". Duality gap/cost: %e",
                 step.proven_gap / std::max(point.value, DBL_MIN));
    }
  }
  num_pending_in_a_row_ = pending_ ? num_pending_in_a_row_ + 1 : 0;
  const bool tries_step =
      (takes_final_step_ || step.is_held_back || step.reaches_kink) &&
      step.direction.size() > 0;
  return tries_step ? std::nullopt : pending_;
}

std::optional<Termination> StoppingRule::AfterSearch(const Point& point,
                                                     const Step& step,
                                                     const StepOutcome& outcome,
                                                     double initial_cost) {
  const bool full_step = outcome.step_length >= 1.0;
  trust_ = full_step && settings_.damped
               ? std::clamp(2.0 - outcome.agreement, kMinTrust, 1.0)
               : 1.0;
  if (auto end = AtPoint(point)) return end;
  if (pending_) {
    StepRequest aim;
    Aim(point, &aim);
    const bool stayed_near =
        outcome.decrease <=
            settings_.solver.function_tolerance * std::abs(point.value) ||
        step.possible_length <= aim.final_length;
    const bool will_lengthen = step.is_held_back && full_step &&
                               outcome.agreement > kGoodAgreement &&
                               num_pending_in_a_row_ < kMaxHeldBackSteps;
    if (stayed_near && !will_lengthen) return pending_;
  }
  return CheckStall(point, step, outcome, initial_cost);
}

// A stall is a step that neither the cost nor the gradient gains from.
std::optional<Termination> StoppingRule::CheckStall(const Point& point,
                                                    const Step& step,
                                                    const StepOutcome& outcome,
                                                    double initial_cost) {
  const bool is_lost_in_rounding =
      !(-step.slope > 2.0 * RoundingOf(point.value));
  const bool is_stuck =
      (!outcome.accepted() && !settings_.damped) || step.is_hopeless;
  const bool gradient_fell =
      point.working_gradient_norm < 0.9 * least_gradient_norm_;
  least_gradient_norm_ =
      std::min(least_gradient_norm_, point.working_gradient_norm);
  // Against the least so far, as the search is not monotone.
  const bool cost_fell = point.value + 2.0 * RoundingOf(point.value) <
                         std::min(least_cost_, point.value + outcome.decrease);
  least_cost_ = std::min(least_cost_, point.value);
  if (gradient_fell || cost_fell) {
    num_stalls_ = 0;
  } else if (is_lost_in_rounding || is_stuck) {
    ++num_stalls_;
  }
  if (num_stalls_ < kMaxStalls) return std::nullopt;

  if (is_by_gradient_alone()) {
    return Termination{
        ceres::NO_CONVERGENCE,
        Format("Rounding errors keep the gradient norm at %e, "
               "above its tolerance of %e.",
               point.gradient_norm, settings_.options.gradient_norm_tolerance)};
  }
  if (needs_proof_ && !step.is_proven()) {
    if (num_stalls_ < kMaxUnprovenStalls) return std::nullopt;
    return Termination::Unresolved();
  }
  // Terms that cancel have more rounding error than their sum shows.
  const double rounding = RoundingOf(1e3 * point.value + initial_cost);
  if (step.is_proven() || !(-step.slope > rounding)) {
    return Termination{ceres::CONVERGENCE,
                       "Any further decrease of the cost is lost in rounding.",
                       /*needs_latest_iterate=*/false,
                       step.is_proven() && step.proven_gap > 0.0
                           ? Slack(point, step)
                           : std::max(Slack(point, step), rounding)};
  }
  return Termination{ceres::NO_CONVERGENCE,
                     "The line search found no decrease along a direction of "
                     "descent. Check the derivatives, with check_gradients."};
}

void StoppingRule::Reset() {
  num_pending_in_a_row_ = 0;
  num_stalls_ = 0;
  least_cost_ = least_gradient_norm_ = std::numeric_limits<double>::infinity();
}

}  // namespace ceres_ext::internal
