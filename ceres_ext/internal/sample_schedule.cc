#include "ceres_ext/internal/sample_schedule.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

constexpr double kDefaultGrowth = 2;

// "Function sample" in the ablation of docs/benchmarks.md shows what the
// schedule gives on batched sums, and docs/drop_in.md on residual blocks.
//
// A sample of the useful size has its minimum about this share of the cost
// above the true one. The excess falls in proportion to the size.
constexpr double kUsefulSampleExcess = 0.1;
// The larger a sample, the nearer its minimizer, and the longer the leap that
// one Newton step can follow. Batched sums take less exact steps.
constexpr double kMinGrowth = 3;
constexpr double kMaxBatchedGrowth = 8;
constexpr double kMaxBlockGrowth = 24;
// A sample of more than this share of the terms saves too little.
constexpr double kMaxSampledShare = 0.4;
// Even a step whose model was exact is taken to leave this share of its gain.
constexpr double kMinShareLeft = 0.05;

// Where the basin is guarded. Iterations on this share of the terms cost little
// beside the passes over all of them.
constexpr double kMinGuardedShare = 1.0 / 128;
// A limit this tight has no iterations to spare for samples.
constexpr int kTightLimit = 10;
// Under any limit, cheap samples get as many steps as under Ceres's default.
// But they take at most this share of the passes that the limit allows.
constexpr int kUsualLimit = 50;
constexpr double kMaxSampledWork = 0.25;
// A sampled step promises the true gain G plus the sampling error E, and gains
// G - E. So it pays only if it promises over 2 E. See the test
// Sampling.IsSkippedFromAStartThatNoSampleCouldImprove.
constexpr double kInformativeMargin = 3;
// A sample is dropped after a step that gained less than this share of its
// promise, if that was below this multiple of E. See the test
// Sampling.ANarrowOrWeakPeakIsNotLost.
constexpr double kPoorAgreement = 0.5;
constexpr double kNoiseMargin = 4;
// A restart multiplies the sample by this. Two take it from kMinGuardedShare to
// all terms, which bounds the work that is thrown away.
constexpr double kRestartGrowth = 12;

}  // namespace

SampleSchedule::SampleSchedule(const Settings& settings, const Shape& shape)
    : settings_(settings),
      options_(settings.options.function_sample),
      shape_(shape),
      num_terms_(static_cast<double>(shape.num_terms)),
      useful_size_(static_cast<double>(shape.useful_sample_size)) {}

double SampleSchedule::InitialSize() const {
  if (settings_.schedule == FunctionSampleSchedule::FULL) return num_terms_;
  if (shape_.is_stream) return useful_size_;
  if (options_.initial_size) return static_cast<double>(*options_.initial_size);
  if (settings_.schedule != FunctionSampleSchedule::AUTOMATIC) {
    return useful_size_;
  }
  double size = useful_size_;
  // A round of communication is to carry work of its own cost.
  if (shape_.evaluation_cost > 0.0) {
    size =
        std::max(size, num_terms_ * shape_.round_cost / shape_.evaluation_cost);
  }
  if (guards_basin()) {
    if (settings_.solver.max_num_iterations <
        (has_cheap_samples() ? 1 : kTightLimit)) {
      return num_terms_;
    }
    size = std::max(size, kMinGuardedShare * num_terms_);
  }
  return size > kMaxSampledShare * num_terms_ ? num_terms_ : size;
}

bool SampleSchedule::guards_basin() const {
  return settings_.damped && !shape_.is_stream && !options_.custom_rule &&
         !options_.initial_size &&
         settings_.schedule == FunctionSampleSchedule::AUTOMATIC;
}

bool SampleSchedule::has_free_steps() const {
  return settings_.schedule == FunctionSampleSchedule::AUTOMATIC &&
         !options_.custom_rule && !options_.initial_size && !shape_.is_stream;
}

bool SampleSchedule::has_cheap_samples() const {
  return guards_basin() && settings_.is_local_least_squares &&
         !shape_.has_evaluation_callback;
}

double SampleSchedule::UsualExcess(int64_t size, double value) const {
  return kUsefulSampleExcess * useful_size_ / static_cast<double>(size) *
         std::abs(value);
}

bool SampleSchedule::IsInformative(const Point& point, const Step& step) const {
  const double noise = point.noise > 0.0
                           ? point.noise
                           : UsualExcess(point.sample_size, point.value);
  return point.is_thin ||
         step.predicted_decrease() > kInformativeMargin * noise;
}

int SampleSchedule::Horizon() const {
  const int limit = settings_.solver.max_num_iterations;
  return has_free_steps() ? std::max(limit, kUsualLimit) : limit;
}

// Later on, too few iterations would be left.
bool SampleSchedule::MayStartAgain(const IterationState& state) const {
  return guards_basin() && state.iteration <= Horizon() / 3;
}

double SampleSchedule::RestartFraction(double fraction) {
  const double next = kRestartGrowth * fraction;
  return next > kMaxSampledShare ? 1.0 : next;
}

// The model fails on a step that sampling noise alone could have caused. Then
// the noise is enough to carry the point out of its basin.
bool SampleSchedule::MayMislead(const Progress& progress) const {
  const IterationState& state = progress.state;
  const double noise = UsualExcess(state.function_sample_size, state.value);
  return !progress.is_solved &&
         (progress.outcome.step_length < 1.0 ||
          progress.outcome.agreement < kPoorAgreement) &&
         state.predicted_decrease < kNoiseMargin * noise;
}

// Whether what is left to gain on the sample is less than its sampling error.
bool SampleSchedule::IsRoughlySolved(const Progress& progress) const {
  const StepOutcome& outcome = progress.outcome;
  if (progress.is_solved) return true;
  if (outcome.step_length < 1.0 || progress.step.is_held_back) return false;
  const auto size = static_cast<double>(progress.state.function_sample_size);
  // A Newton step leaves a share of its gain that grows with the model's error.
  const double share_left =
      std::clamp(2.0 * std::abs(1.0 - outcome.agreement), kMinShareLeft, 1.0);
  const double left = share_left * std::abs(progress.state.actual_decrease);
  // Slow progress may be that of a curved valley, which is best followed while
  // the sample is small.
  const double patience =
      settings_.damped ? std::clamp(10.0 * size / num_terms_, 0.01, 1.0) : 1.0;
  return left <= patience * UsualExcess(progress.state.function_sample_size,
                                        progress.state.value);
}

double SampleSchedule::AutomaticSize(double size) const {
  if (options_.growth_factor) return size * *options_.growth_factor;
  const double max_growth =
      shape_.num_batched_terms > 0 ? kMaxBatchedGrowth : kMaxBlockGrowth;
  const double next = size * std::clamp(kMinGrowth * size / useful_size_,
                                        kMinGrowth, max_growth);
  if (next > kMaxSampledShare * num_terms_) return num_terms_;
  // The last sample costs the most, so the last leap is to be the longest.
  return std::min(next, std::max(num_terms_ / max_growth, kMinGrowth * size));
}

double SampleSchedule::RuleSize(const Progress& progress) const {
  const auto size = static_cast<double>(progress.state.function_sample_size);
  const double growth = options_.growth_factor.value_or(kDefaultGrowth);
  double next = growth * size;
  if (options_.custom_rule) {
    next = static_cast<double>(options_.custom_rule(progress.state));
  } else if (settings_.schedule == FunctionSampleSchedule::AUTOMATIC) {
    next = IsRoughlySolved(progress) ? AutomaticSize(size) : size;
  } else if (settings_.schedule == FunctionSampleSchedule::VARIANCE_TEST) {
    // The variance falls in proportion to the size.
    const double excess =
        progress.gradient_noise() / options_.variance_tolerance;
    next = excess <= 1.0
               ? size
               : size * std::clamp(excess * excess, growth, 4 * growth);
  }
  return progress.is_solved && next <= size ? growth * size : next;
}

double SampleSchedule::NextSize(const Progress& progress) const {
  const auto size = static_cast<double>(progress.state.function_sample_size);
  double next = RuleSize(progress);
  // Terms that leave memory are expanded at the iterate, so that must be good.
  const auto cap =
      static_cast<double>(settings_.options.stream.max_resident_terms);
  if (shape_.is_stream && next > cap && !IsRoughlySolved(progress)) next = cap;

  // A third of the iterations is kept for all terms.
  const double iterations_left =
      2.0 / 3.0 * Horizon() - progress.state.iteration;
  if (shape_.is_stream && !options_.growth_factor && !options_.custom_rule) {
    const double leaps = std::log(num_terms_ / size) / std::log(kDefaultGrowth);
    if (leaps > iterations_left) {
      next = size *
             std::pow(num_terms_ / size, 1.0 / std::max(iterations_left, 1.0));
    }
  } else if (settings_.schedule == FunctionSampleSchedule::AUTOMATIC &&
             !options_.custom_rule && iterations_left <= 0.0) {
    next = num_terms_;
  }
  // One pass has gone into the initial cost. An EvaluationCallback may do the
  // work of a pass in each step.
  const double passes = shape_.has_evaluation_callback
                            ? progress.state.iteration
                            : progress.fev - 1.0;
  const bool is_over_budget =
      passes > kMaxSampledWork * settings_.solver.max_num_iterations;
  return has_free_steps() && is_over_budget ? num_terms_ : next;
}

}  // namespace ceres_ext::internal
