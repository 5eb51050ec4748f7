#include "ceres_ext/internal/stopping_rule.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::internal {
namespace {

// The duality gap must be within this share. The rest is for rounding the
// solution to the user's coordinates.
constexpr double kGapMargin = 0.9;
// A smaller relative gap is not demanded, as rounding could hide it.
constexpr double kLeastRelativeGap = 1e-9;
constexpr int kMaxStalls = 3;
// A row with a huge entry goes flat by a factor of e in each step. Before the
// other rows take over, several steps gain nothing that rounding would show.
constexpr int kMaxUnprovenStalls = 10;

// A final step squares the error in the parameters. It is taken where one more
// evaluation is cheap, and where there is nothing to sample.
bool TakesFinalStep(const Shape& shape) {
  constexpr int64_t kFewBlocks = 5000;
  constexpr double kFewCycles = 1e5;
  return !shape.is_block_sparse && shape.evaluation_cost < kFewCycles &&
         (shape.num_terms - shape.num_batched_terms < kFewBlocks ||
          shape.useful_sample_size == shape.num_terms);
}

}  // namespace

StoppingRule::StoppingRule(const Plan& plan, const Shape& shape, bool has_proof)
    : plan_(plan),
      shape_(shape),
      has_proof_(has_proof),
      takes_final_step_(TakesFinalStep(shape)) {}

// Ceres's other two tolerances depend on units. They count only if
// function_tolerance is zero, and then put its default in force.
StoppingRule::Tolerance StoppingRule::ToleranceAt(const Point& point) const {
  const Solver::Options& options = plan_.solver;
  if (options.function_tolerance > 0.0) {
    return {options.function_tolerance, "Function"};
  }
  if (point.gradient_max_norm <= options.gradient_tolerance) {
    return {kDefaultTolerance, "Gradient"};
  }
  const double relative = options.parameter_tolerance;
  if (relative > 0.0 &&
      last_.distance <= relative * (point.x.norm() + relative)) {
    return {kDefaultTolerance, "Parameter"};
  }
  return {0.0, ""};
}

double StoppingRule::UnitAt(const Point& point) const {
  if (!shape_.has_signed_terms) return point.scale();
  // All terms may be zero at a point that is no minimum.
  return std::max(point.scale() / point.max_scale, std::sqrt(DBL_MIN));
}

double StoppingRule::ToleratedGap(const Point& point) const {
  return std::max(ToleranceAt(point).value, kLeastRelativeGap) * UnitAt(point);
}

void StoppingRule::Aim(const Point& point, StepRequest* request) const {
  request->final_decrease = StepRequest::kMargin * last_.trust *
                            ToleranceAt(point).value * UnitAt(point);
  request->final_gap = kGapMargin * ToleratedGap(point);
  request->is_stalled = last_.num_stalls >= (has_proof_ ? kMaxStalls - 1 : 1);
  // A small step may cross a jump of the curvature and uncover a long way to
  // go.
  const bool awaits_final_step =
      !has_proof_ && !last_.looked_final && !request->is_stalled &&
      (shape_.curvature_jumps ||
       (takes_final_step_ && request->iterations_left > 1));
  request->may_end =
      point.sample_size == shape_.num_terms && !awaits_final_step;
}

std::optional<Termination> StoppingRule::AtPoint(const Point& point) const {
  const double tolerance = plan_.options.gradient_norm_tolerance;
  if (!(point.gradient_norm <= tolerance)) return {};
  // The point may be a saddle.
  if (shape_.has_signed_terms && tolerance == 0.0) return {};
  return Termination{
      ceres::CONVERGENCE,
      Format("Gradient tolerance reached. Gradient norm: %e <= %e",
             point.gradient_norm, tolerance),
      tolerance > 0.0 ? HUGE_VAL : 0.5 * ToleratedGap(point)};
}

Termination StoppingRule::Converged(const Point& point, const Step& step,
                                    std::string message) const {
  if (!step.is_proven()) {
    return {ceres::CONVERGENCE, std::move(message),
            std::max(0.5 * ToleratedGap(point), step.cost_noise)};
  }
  return {ceres::CONVERGENCE,
          message + Format(" Duality gap/cost: %e.",
                           step.proven_gap / std::max(point.value, DBL_MIN)),
          std::max(ToleratedGap(point) - step.proven_gap, step.cost_noise)};
}

// Where the least cost is zero, the model promises all of the cost for ever.
// Only the start gives a scale then, and it may have been far off, so each way
// to tell has a second witness.
bool StoppingRule::IsZero(const Point& point, const Step& step) const {
  constexpr double kSmall = 1e-20;
  const double cost = point.magnitude();
  if (cost == 0.0) return !shape_.has_signed_terms;
  const double share = cost / largest_cost_;
  // Terms that cancel make more noise than rounding the parameters does.
  if (last_.num_stalls >= kMaxStalls && share <= DBL_EPSILON &&
      step.is_evidence &&
      step.direction.norm() <= std::sqrt(DBL_EPSILON) * longest_step_) {
    return true;
  }
  // Rounding a parameter that tends to zero makes no noise at all.
  return (share <= kSmall && cost < step.cost_noise) ||
         (share <= (plan_.damped ? kSmall * kSmall : kSmall) &&
          point.gradient_max_norm <= plan_.solver.gradient_tolerance);
}

std::optional<Termination> StoppingRule::BeforeSearch(
    const Point& point, const StepRequest& request, const Step& step) {
  const bool looks_final = request.LooksFinal(step);
  const bool looked_final = std::exchange(last_.looked_final, looks_final);
  last_.iterations_left = request.iterations_left;
  const bool on_sample = point.sample_size < shape_.num_terms;
  largest_cost_ = std::max(largest_cost_, point.magnitude());
  if (IsZero(point, step)) {
    return Converged(point, step, "The cost is zero to within rounding.");
  }
  if (!looks_final || !(step.is_evidence || on_sample)) {
    return last_.num_stalls < kMaxStalls ? std::nullopt
                                         : EndOfStall(point, step);
  }
  const Tolerance tolerance = ToleranceAt(point);
  Termination end = Converged(
      point, step,
      Format("%s tolerance reached. |predicted cost_change|/cost: %e <= %e.",
             tolerance.name, std::abs(step.possible_decrease / UnitAt(point)),
             tolerance.value));
  if (step.direction.size() == 0) return end;
  if (step.is_proven() && (takes_final_step_ || step.reaches_kink)) {
    last_.proven = std::move(end);
    return std::nullopt;
  }
  if (step.reaches_kink && !looked_final) return std::nullopt;
  return end;
}

std::optional<Termination> StoppingRule::AfterSearch(
    const Point& point, const Step& step, const StepOutcome& outcome) {
  if (auto end = std::exchange(last_.proven, std::nullopt)) {
    end->slack += std::min(outcome.decrease, 0.0);
    if (end->slack >= 0.0) return end;
  }
  if (outcome.accepted()) last_.distance = outcome.distance;
  longest_step_ = std::max(longest_step_, outcome.distance);
  const double overgain = plan_.damped ? outcome.overgain() : 0.0;
  last_.trust = std::max(1.0 - overgain, 1.0 - StepOutcome::kMaxOvergain);
  CountStall(point, step, outcome);
  return AtPoint(point);
}

// A stall is a step that brings no progress although the rule is not met.
void StoppingRule::CountStall(const Point& point, const Step& step,
                              const StepOutcome& outcome) {
  const auto fell = [](double value, double share, double* least) {
    const double old = std::exchange(*least, std::min(*least, value));
    return value < share * old && std::isfinite(old);
  };
  // Gains count from the least cost so far, as the search is not monotone.
  const double gain =
      std::min(last_.least_cost, point.value + outcome.decrease) - point.value;
  last_.least_cost = std::min(last_.least_cost, point.value);
  const double rounding = RoundingOf(point.magnitude());
  const bool gradient_fell =
      fell(point.working_gradient_norm, 0.9, &last_.least_gradient_norm);
  // A damped step looked final, and the undamped model did not agree. Gains
  // below the tolerance are then no progress, unless the decrement falls or
  // the iterations that are left could use it up.
  const bool is_crawling =
      plan_.damped && step.is_evidence &&
      !(gain * last_.iterations_left > step.possible_decrease);
  const bool is_lost_in_rounding =
      !(-step.slope > 2.0 * (rounding + step.cost_noise));
  const bool needs_gain =
      is_crawling || (is_lost_in_rounding && step.cost_noise > rounding);
  const bool has_progress =
      gain > (needs_gain ? ToleratedGap(point) : 2.0 * rounding) ||
      (is_crawling ? fell(step.possible_decrease, 0.5, &last_.least_decrement)
                   : gradient_fell);
  const bool is_stuck = is_crawling || is_lost_in_rounding ||
                        step.is_hopeless ||
                        (!outcome.accepted() && step.damping == 0.0);
  if (has_progress) {
    last_.num_stalls = 0;
    last_.error.clear();
  } else if (is_stuck) {
    ++last_.num_stalls;
  }
  if (!outcome.error.empty()) last_.error = outcome.error;
}

std::optional<Termination> StoppingRule::EndOfStall(const Point& point,
                                                    const Step& step) const {
  const double gradient_tolerance = plan_.options.gradient_norm_tolerance;
  if (gradient_tolerance > 0.0 && plan_.solver.function_tolerance == 0.0) {
    return Termination{ceres::NO_CONVERGENCE,
                       Format("Rounding errors keep the gradient norm at %e, "
                              "above its tolerance of %e.",
                              point.gradient_norm, gradient_tolerance)};
  }
  // Noise excuses a tolerance that is tighter than the default, and any
  // tolerance if the cost is little more than noise.
  const double cost = UnitAt(point);
  const double excused =
      step.cost_noise > 0.1 * cost
          ? step.cost_noise
          : std::clamp(step.cost_noise, kLeastRelativeGap * cost,
                       kDefaultTolerance * cost);
  const bool is_lost_in_rounding =
      step.is_evidence && step.possible_decrease <=
                              std::max(excused, RoundingOf(point.magnitude()));
  if (step.is_proven() || is_lost_in_rounding) {
    return Converged(point, step,
                     "Any further decrease of the cost is lost in rounding.");
  }
  if (has_proof_ && point.sample_size == shape_.num_terms) {
    if (last_.num_stalls < kMaxUnprovenStalls) return std::nullopt;
    return Termination{ceres::NO_CONVERGENCE,
                       "Rounding errors leave no room for a proof.", 0.0,
                       /*is_unresolved=*/true};
  }
  const std::string cause =
      !last_.error.empty() ? "Trial points cannot be evaluated. " + last_.error
      : step.possible_decrease <= step.cost_noise
          ? "That is lost in the rounding of a large parameter: subtract its "
            "offset from it."
          : "The data may leave a parameter undetermined, or the cost may have "
            "a kink or wrong derivatives: see check_gradients.";
  return Termination{ceres::NO_CONVERGENCE,
                     Format("The cost has stopped falling, but its model "
                            "predicts a further relative decrease of %.1e. %s",
                            step.possible_decrease / cost, cause.c_str())};
}

void StoppingRule::Reset() { last_ = History(); }

}  // namespace ceres_ext::internal
