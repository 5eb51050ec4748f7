#include "ceres_ext/internal/function_sample.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceres_ext::internal {
namespace {

constexpr double kDefaultGrowth = 2;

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

// Where the basin is guarded. Iterations on this share of the terms cost little
// beside the passes over all of them.
constexpr double kMinGuardedShare = 1.0 / 128;
// Under any limit, free steps are as many as under Ceres's default. But they
// take at most this share of the passes that the limit allows.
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

double NextRestart(double fraction) {
  const double next = kRestartGrowth * fraction;
  return next > kMaxSampledShare ? 1.0 : next;
}

}  // namespace

FunctionSample::FunctionSample(const PreparedProblem& prepared,
                               Evaluator* evaluator, Point* point)
    : prepared_(prepared),
      plan_(prepared.plan()),
      options_(plan_.options.function_sample),
      shape_(prepared.objective()->shape()),
      num_terms_(static_cast<double>(shape_.num_terms)),
      useful_size_(static_cast<double>(shape_.useful_sample_size)),
      evaluator_(evaluator),
      point_(*point) {}

Vector FunctionSample::start() const {
  const Coordinates* coordinates = evaluator_->coordinates();
  return coordinates == nullptr ? prepared_.start()
                                : coordinates->FromUser(prepared_.start());
}

bool FunctionSample::MoveTo(Vector x, double fraction) {
  fraction_ = fraction < 1.0 ? fraction : 1.0;
  point_.x = std::move(x);
  return prepared_.objective()->ResizeSample(point_.x, fraction_) &&
         evaluator_->Evaluate(Want::kGradient, &point_);
}

bool FunctionSample::Begin(const std::function<double()>& first_gain) {
  double fraction = InitialSize() / num_terms_;
  // A warm start is nearer to the minimum than a sample can tell.
  if (fraction < 1.0 && plan_.tests_start && MoveTo(start(), fraction) &&
      !point_.is_thin &&
      !(first_gain() >
        kInformativeMargin *
            (point_.noise > 0.0 ? point_.noise : UsualExcess()))) {
    fraction = 1.0;
  }
  const bool needs_value = fraction < 1.0 && !shape_.is_stream;
  if (needs_value) {
    point_.x = start();
    if (!evaluator_->Evaluate(Want::kValueOfAllTerms, &point_)) return false;
    initial_cost_ = point_.value;
  }
  if (Restart(fraction) == Change::kFailed) return false;
  if (!needs_value) initial_cost_ = point_.value;
  return true;
}

FunctionSample::Change FunctionSample::Restart(double fraction) {
  while (MoveTo(start(), fraction)) {
    if (!plan_.guards_basin || !point_.is_thin || is_whole())
      return Change::kRestarted;
    fraction = NextRestart(fraction);
  }
  return Change::kFailed;
}

FunctionSample::Change FunctionSample::Update(const Progress& progress) {
  // Later on, too few steps would be left for the larger sample.
  const bool may_restart =
      plan_.guards_basin && progress.state.iteration <= Horizon() / 3;
  if (may_restart && (point_.is_thin || MayMislead(progress)))
    return Restart(NextRestart(fraction_));
  const double size = NextSize(progress);
  if (size <= static_cast<double>(point_.sample_size) && size < num_terms_)
    return Change::kNone;
  const bool is_valid = MoveTo(std::move(point_.x), size / num_terms_);
  if (shape_.is_stream) return is_valid ? Change::kGrown : Change::kFailed;
  // The samples may have led where some term is undefined, or uphill.
  return is_valid && !(is_whole() && point_.value > initial_cost_)
             ? Change::kGrown
             : Restart(1.0);
}

double FunctionSample::InitialSize() const {
  if (plan_.schedule == FunctionSampleSchedule::FULL) return num_terms_;
  if (shape_.is_stream) return useful_size_;
  if (options_.initial_size) return static_cast<double>(*options_.initial_size);
  if (plan_.schedule != FunctionSampleSchedule::AUTOMATIC) {
    return useful_size_;
  }
  double size = useful_size_;
  // A round of communication is to carry work of its own cost.
  if (shape_.evaluation_cost > 0.0) {
    size =
        std::max(size, num_terms_ * shape_.round_cost / shape_.evaluation_cost);
  }
  if (plan_.guards_basin) size = std::max(size, kMinGuardedShare * num_terms_);
  if (plan_.solver.max_num_iterations == 0) return num_terms_;
  return size > kMaxSampledShare * num_terms_ ? num_terms_ : size;
}

double FunctionSample::UsualExcess() const {
  return kUsefulSampleExcess * useful_size_ /
         static_cast<double>(point_.sample_size) * point_.scale();
}

int FunctionSample::Horizon() const {
  const int limit = plan_.solver.max_num_iterations;
  return plan_.has_free_steps ? std::max(limit, kUsualLimit) : limit;
}

// Half of the sample is about as far from all of it as that is from all terms.
// A sample too small to halve is all noise.
double FunctionSample::GradientNoise() {
  Point half;
  half.x = point_.x;
  const bool is_valid =
      prepared_.objective()->ResizeSample(point_.x, 0.5 * fraction_) &&
      evaluator_->Evaluate(Want::kGradient, &half) &&
      half.sample_size < point_.sample_size;
  MoveTo(half.x, fraction_);
  return is_valid
             ? (half.gradient - point_.gradient).norm() / point_.gradient_norm
             : HUGE_VAL;
}

// The model fails on a step that sampling noise alone could have caused. Then
// the noise is enough to carry the point out of its basin.
bool FunctionSample::MayMislead(const Progress& progress) const {
  return !progress.is_solved &&
         (progress.outcome.step_length < 1.0 ||
          progress.outcome.agreement < kPoorAgreement) &&
         progress.step.predicted_decrease() < kNoiseMargin * UsualExcess();
}

// Whether what is left to gain on the sample is less than its sampling error.
bool FunctionSample::IsRoughlySolved(const Progress& progress) const {
  const StepOutcome& outcome = progress.outcome;
  if (progress.is_solved) return true;
  if (outcome.step_length < 1.0 || progress.step.is_held_back) return false;
  const auto size = static_cast<double>(progress.state.function_sample_size);
  // A Newton step leaves a share of its gain that grows with the model's error.
  const double share_left =
      std::min(2.0 * std::abs(1.0 - outcome.agreement), 1.0);
  const double left = share_left * std::abs(outcome.decrease);
  // Slow progress may be that of a curved valley, which is best followed while
  // the sample is small.
  const double patience =
      plan_.damped ? std::clamp(10.0 * size / num_terms_, 0.01, 1.0) : 1.0;
  return left <= patience * UsualExcess();
}

double FunctionSample::AutomaticSize(double size) const {
  if (options_.growth_factor) return size * *options_.growth_factor;
  const double max_growth =
      shape_.num_batched_terms > 0 ? kMaxBatchedGrowth : kMaxBlockGrowth;
  const double next = size * std::clamp(kMinGrowth * size / useful_size_,
                                        kMinGrowth, max_growth);
  if (next > kMaxSampledShare * num_terms_) return num_terms_;
  // The last sample costs the most, so the last leap is to be the longest.
  return std::min(next, std::max(num_terms_ / max_growth, kMinGrowth * size));
}

double FunctionSample::RuleSize(const Progress& progress) {
  const auto size = static_cast<double>(progress.state.function_sample_size);
  const double growth = options_.growth_factor.value_or(kDefaultGrowth);
  double next = growth * size;
  if (options_.custom_rule) {
    next = static_cast<double>(options_.custom_rule(progress.state));
  } else if (plan_.schedule == FunctionSampleSchedule::AUTOMATIC) {
    next = IsRoughlySolved(progress) ? AutomaticSize(size) : size;
  } else if (plan_.schedule == FunctionSampleSchedule::VARIANCE_TEST) {
    // The variance falls in proportion to the size.
    const double excess = GradientNoise() / options_.variance_tolerance;
    next = excess <= 1.0
               ? size
               : size * std::clamp(excess * excess, growth, 4 * growth);
  }
  return progress.is_solved && next <= size ? growth * size : next;
}

double FunctionSample::NextSize(const Progress& progress) {
  const auto size = static_cast<double>(progress.state.function_sample_size);
  double next = RuleSize(progress);
  // Terms that leave memory are expanded at the iterate, so that must be good.
  const auto cap = static_cast<double>(plan_.options.stream.max_resident_terms);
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
  } else if (plan_.schedule == FunctionSampleSchedule::AUTOMATIC &&
             !options_.custom_rule && iterations_left <= 0.0) {
    next = num_terms_;
  }
  // One pass has gone into the initial cost. An EvaluationCallback may do the
  // work of a pass in each step.
  const double passes = shape_.has_evaluation_callback
                            ? progress.state.iteration
                            : progress.passes - 1.0;
  const bool is_over_budget =
      passes > kMaxSampledWork * plan_.solver.max_num_iterations;
  return plan_.has_free_steps && is_over_budget ? num_terms_ : next;
}

}  // namespace ceres_ext::internal
