#include "tools/compare/monitor.h"

#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

namespace ceres_ext::tools {
namespace {

constexpr size_t kMaxWaitingNumbers = size_t{1} << 23;

// Returns the sum over its total weight, and that mean's gradient's norm.
std::pair<double, double> EvaluateMean(const BatchedSum& sum,
                                       const std::vector<double>& x) {
  std::vector<double> jacobian(x.size());
  const double* parameters = x.data();
  double* jacobians = jacobian.data();
  double residual = 0.0;
  if (!sum.Evaluate(&parameters, &residual, &jacobians)) {
    return {kNotMeasured, kNotMeasured};
  }
  const BatchedSum::Traits& traits = sum.traits();
  const double weight = traits.total_weight > 0.0
                            ? traits.total_weight
                            : static_cast<double>(traits.num_terms);
  const double norm = std::sqrt(std::inner_product(
      jacobian.begin(), jacobian.end(), jacobian.begin(), 0.0));
  return {0.5 * residual * residual / weight, residual * norm / weight};
}

}  // namespace

void Referee::Score(const std::vector<double>& x, TracePoint* point) const {
  std::tie(point->objective, point->gradient_norm) = EvaluateMean(*training, x);
  point->training_error = point->objective - optimum;
  if (test != nullptr) point->test_loss = EvaluateMean(*test, x).first;
}

ceres::CallbackReturnType Monitor::operator()(
    const ceres::IterationSummary& iteration) {
  const Clock::time_point entry = Clock::now();
  TracePoint point;
  point.iteration = iteration.iteration;
  point.seconds = Seconds();
  if (trace_.empty() || point.iteration <= 200 ||
      point.iteration >= 1.01 * trace_.back().iteration) {
    trace_.push_back(point);
    waiting_.push_back(*x_);
  }
  if (waiting_.size() * x_->size() > kMaxWaitingNumbers) ScoreWaitingIterates();
  start_ += Clock::now() - entry;

  hit_time_cap_ = point.seconds > time_cap_;
  return hit_time_cap_ ? ceres::SOLVER_TERMINATE_SUCCESSFULLY
                       : ceres::SOLVER_CONTINUE;
}

double Monitor::Seconds() const {
  return std::chrono::duration<double>(Clock::now() - start_).count();
}

std::vector<TracePoint> Monitor::TakeTrace() {
  ScoreWaitingIterates();
  return std::move(trace_);
}

void Monitor::ScoreWaitingIterates() {
  const size_t first = trace_.size() - waiting_.size();
  for (size_t i = 0; i < waiting_.size(); ++i) {
    referee_->Score(waiting_[i], &trace_[first + i]);
  }
  waiting_.clear();
}

}  // namespace ceres_ext::tools
