#include "ceres_ext/internal/policies.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

constexpr double kMaxCustomEta = 0.999;

// Unlike std::clamp, turns NaN into the upper end.
double Confine(double value, double lower, double upper) {
  return value < upper ? std::max(value, lower) : upper;
}

double AdaptiveSize(const Plan& plan, const IterationState& state) {
  const HessianSampleOptions& sample = plan.options.hessian_sample;
  const auto first = static_cast<double>(
      ShareOf(plan.hessian_fraction, state.function_sample_size));
  if (state.iteration == 0) return first;
  const bool slow = state.cg_iterations > sample.slow_cg_iterations;
  const double accuracy = std::max(state.eta, state.gradient_norm);
  return std::max(
      (slow ? sample.slow_c0 : sample.fast_c0) * first,
      (slow ? sample.slow_c1 : sample.fast_c1) / (accuracy * accuracy));
}

double BernsteinSize(const Plan& plan, const IterationState& state) {
  const HessianSampleOptions& sample = plan.options.hessian_sample;
  const double largest_eta = plan.forcing_rule == ForcingTermRule::CONSTANT
                                 ? plan.initial_eta
                                 : plan.max_eta;
  const double constant = sample.bernstein_constant.value_or(
      0.9 * (1.0 / largest_eta - 1.0) * plan.min_eigenvalue / 2.0);
  const double gamma = constant * std::max(state.eta, state.gradient_norm);
  const double bound = plan.max_eigenvalue;
  return 2.0 *
         std::log(2.0 * state.num_parameters / sample.failure_probability) *
         (bound * bound + bound * gamma / 3.0) / (gamma * gamma);
}

double ChernoffSize(const Plan& plan, const IterationState& state) {
  const HessianSampleOptions& sample = plan.options.hessian_sample;
  const double room = 1.0 - plan.min_eigenvalue;
  const double mu = sample.chernoff_margin.value_or(room / 2.0);
  return 2.0 * plan.max_eigenvalue * room * room *
         std::log(state.num_parameters / sample.failure_probability) /
         (mu * mu * plan.min_eigenvalue);
}

}  // namespace

double ForcingTerm(const Plan& plan, const IterationState& state,
                   const StepOutcome& last) {
  if (const auto& rule = plan.options.forcing_term.custom_rule) {
    return Confine(rule(state), 0.0, kMaxCustomEta);
  }
  if (state.iteration == 0) return plan.initial_eta;
  const auto confine = [&](double eta) {
    return Confine(eta, plan.min_eta, plan.max_eta);
  };
  switch (plan.forcing_rule) {
    case ForcingTermRule::MODEL_AGREEMENT:
      return confine(
          std::abs(state.predicted_decrease - state.actual_decrease) /
          state.previous_gradient_norm);
    case ForcingTermRule::SCALE_FREE:
      return confine(std::abs(1.0 - last.agreement));
    case ForcingTermRule::CONSTANT:
      break;
  }
  return plan.initial_eta;
}

std::optional<double> HessianFraction(const Plan& plan,
                                      const IterationState& state) {
  const auto available =
      static_cast<double>(std::max<int64_t>(state.function_sample_size, 1));
  const auto share = [&](double size) {
    return Confine(std::ceil(size), 1.0, available) / available;
  };
  if (const auto& rule = plan.options.hessian_sample.custom_rule) {
    return share(static_cast<double>(rule(state)));
  }
  switch (plan.hessian_rule) {
    case HessianSampleRule::FIXED_FRACTION:
      return plan.hessian_fraction;
    case HessianSampleRule::ADAPTIVE:
      return share(AdaptiveSize(plan, state));
    case HessianSampleRule::BERNSTEIN:
      return share(BernsteinSize(plan, state));
    case HessianSampleRule::CHERNOFF:
      return share(ChernoffSize(plan, state));
    case HessianSampleRule::AUTOMATIC:
      break;
  }
  return std::nullopt;
}

double ToleratedIncrease(const Plan& plan, const IterationState& state,
                         double initial_cost, double cost, double slope) {
  const LineSearchOptions& search = plan.options.line_search;
  if (search.custom_rule) {
    const double nu = plan.total_weight * search.custom_rule(state);
    return nu > 0.0 && std::isfinite(nu) ? nu : 0.0;
  }
  const int k = state.iteration + 1;
  const double decay = search.error_scale / std::pow(k, search.error_exponent);
  const double start = std::max(plan.total_weight, initial_cost);
  switch (plan.error_sequence) {
    case ErrorSequence::PAPER:
      return start * decay;
    case ErrorSequence::GEOMETRIC:
      return start * search.error_scale * std::pow(search.error_ratio, k);
    case ErrorSequence::SCALE_AWARE:
      return std::max(std::min(0.01 * cost, -0.1 * slope), 0.0) * decay;
    case ErrorSequence::ZERO:
      break;
  }
  return 0.0;
}

}  // namespace ceres_ext::internal
