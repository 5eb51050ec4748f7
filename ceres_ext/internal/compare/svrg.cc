#include "ceres_ext/internal/compare/svrg.h"

#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <numeric>
#include <utility>

#include "ceres/iteration_callback.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/base/stopwatch.h"

namespace ceres_ext::internal::compare {
namespace {

constexpr double kMaxStoredNumbers = 1 << 24;
// A step's dense vector operations are about this much faster, for each entry,
// than a term's.
constexpr double kVectorSpeed = 8;
constexpr int kPassesOfSteps = 2;

// The grid spans these powers of two, times the inverse of the curvature along
// the first gradient. The better half of the step lengths go on to a pilot run
// of twice the epochs, until one is left.
constexpr int kLeastPower = -9;
constexpr int kMostPower = 6;

class Svrg {
 public:
  Svrg(const BatchedSum& sum, const SvrgSettings& settings, uint64_t seed)
      : sum_(sum),
        traits_(sum.traits()),
        size_(traits_.num_parameters),
        num_batches_(std::max<int64_t>(
            1, traits_.num_terms / std::max<int64_t>(settings.batch_size, 1))),
        step_length_(settings.step_length /
                     (traits_.total_weight > 0.0
                          ? traits_.total_weight
                          : static_cast<double>(traits_.num_terms))),
        random_(seed),
        stored_(num_batches_ * size_) {}

  // Makes x the snapshot. The cost is NaN where a term is undefined.
  void Begin(std::vector<double> x) {
    snapshot_ = std::move(x);
    constexpr int kChunks = 16;
    std::fill(stored_.begin(), stored_.end(), 0.0);
    gradient_.assign(size_ + 1, 0.0);
    // The last entry sums the values.
    VectorReducer(traits_.num_threads)
        .Add(num_batches_, std::min<int64_t>(kChunks, num_batches_), size_ + 1,
             gradient_.data(), [&](const Chunk& chunk, double* sums) {
               for (int64_t b = chunk.begin; b < chunk.end; ++b) {
                 double* own = &stored_[b * size_];
                 sums[size_] += Evaluate(snapshot_, b, own);
                 for (int j = 0; j < size_; ++j) sums[j] += own[j];
               }
             });
    num_evaluated_ += static_cast<double>(traits_.num_terms);
    cost_ = gradient_[size_] - traits_.lower_bound;
    double square = 0.0;
    for (int j = 0; j < size_; ++j) {
      cost_ += Ridge(j) * snapshot_[j] * snapshot_[j];
      square += std::pow(gradient_[j] + 2.0 * Ridge(j) * snapshot_[j], 2);
    }
    gradient_norm_ = std::sqrt(square);
  }

  // Returns whether the cost has not risen.
  bool RunEpoch() {
    const double t = step_length_;
    const auto count = static_cast<double>(num_batches_);
    std::vector<double> shrinkage(size_);
    for (int j = 0; j < size_; ++j) {
      shrinkage[j] = 1.0 / (1.0 + 2.0 * t * Ridge(j));
    }
    std::vector<double> x = snapshot_;
    std::vector<double> own(size_);
    for (int64_t k = 0; k < kPassesOfSteps * num_batches_; ++k) {
      const auto b = static_cast<int64_t>(random_.Uniform() * count);
      num_evaluated_ += static_cast<double>(First(b + 1) - First(b));
      if (!std::isfinite(Evaluate(x, b, own.data()))) break;
      const double* old = &stored_[b * size_];
#pragma omp simd
      for (int j = 0; j < size_; ++j) {
        x[j] = shrinkage[j] *
               (x[j] - t * (count * (own[j] - old[j]) + gradient_[j]));
        own[j] = 0.0;
      }
    }
    std::vector<double> last = snapshot_;
    const double last_cost = cost_;
    Begin(std::move(x));
    if (cost_ <= last_cost) return true;
    step_length_ /= 2.0;
    Begin(std::move(last));
    return false;
  }

  const std::vector<double>& x() const { return snapshot_; }
  // Of the terms, without the ridge.
  const std::vector<double>& gradient() const { return gradient_; }
  double cost() const { return cost_; }
  double gradient_norm() const { return gradient_norm_; }
  double num_evaluated() const { return num_evaluated_; }

 private:
  double Ridge(int j) const {
    return traits_.ridge.empty() ? 0.0 : traits_.ridge[j];
  }
  int64_t First(int64_t batch) const {
    return batch * (traits_.num_terms / num_batches_) +
           std::min(batch, traits_.num_terms % num_batches_);
  }
  double Evaluate(const std::vector<double>& x, int64_t batch,
                  double* gradient) const {
    double value = 0.0;
    return sum_.EvaluateTerms(x.data(), First(batch), First(batch + 1), &value,
                              gradient, nullptr)
               ? value
               : std::nan("");
  }

  const BatchedSum& sum_;
  const BatchedSum::Traits& traits_;
  const int size_;
  const int64_t num_batches_;
  // For the gradient of the sum.
  double step_length_;
  Random random_;
  std::vector<double> snapshot_;
  std::vector<double> stored_;
  std::vector<double> gradient_;
  double cost_ = 0.0;
  double gradient_norm_ = 0.0;
  double num_evaluated_ = 0.0;
};

// Of the mean of the terms, along its gradient at x, by a difference.
double CurvatureAlongGradient(const BatchedSum& sum, std::vector<double> x) {
  const BatchedSum::Traits& traits = sum.traits();
  Svrg whole(sum, {traits.num_terms, 1.0}, 0);
  whole.Begin(x);
  const std::vector<double> g = whole.gradient();
  const double square =
      std::inner_product(g.begin(), g.end() - 1, g.begin(), 0.0);
  // This step would gain a thousandth of the cost.
  const double t = 1e-3 * std::abs(whole.cost()) / square;
  for (size_t j = 0; j < x.size(); ++j) x[j] -= t * g[j];
  whole.Begin(std::move(x));
  const double later =
      std::inner_product(g.begin(), g.end() - 1, whole.gradient().begin(), 0.0);
  const double weight = traits.total_weight > 0.0
                            ? traits.total_weight
                            : static_cast<double>(traits.num_terms);
  const double curvature = (square - later) / (t * square * weight);
  return curvature > 0.0 && std::isfinite(curvature) ? curvature : 1.0;
}

}  // namespace

SvrgSettings TuneSvrg(const BatchedSum& sum, const std::vector<double>& x,
                      SvrgSettings settings) {
  const WorkUnit unit = sum.work_unit();
  const auto size = static_cast<double>(x.size());
  if (settings.batch_size == 0) {
    settings.batch_size = static_cast<int64_t>(
        std::ceil(size * std::max(1.0 / (kVectorSpeed * unit.term_entries),
                                  unit.num_terms / kMaxStoredNumbers)));
  }
  if (settings.step_length > 0.0) return settings;

  // Pairs of a cost and a step length.
  std::vector<std::pair<double, double>> pilots;
  const double curvature = CurvatureAlongGradient(sum, x);
  for (int power = kLeastPower; power <= kMostPower; ++power) {
    pilots.emplace_back(0.0, std::ldexp(1.0 / curvature, power));
  }
  for (int epochs = 2; pilots.size() > 1; epochs *= 2) {
    for (auto& [cost, step_length] : pilots) {
      Svrg svrg(sum, {settings.batch_size, step_length}, /*seed=*/~uint64_t{0});
      svrg.Begin(x);
      for (int i = 0; i < epochs; ++i) svrg.RunEpoch();
      cost = std::isnan(svrg.cost()) ? HUGE_VAL : svrg.cost();
    }
    std::sort(pilots.begin(), pilots.end());
    pilots.resize(pilots.size() / 2);
  }
  settings.step_length = pilots[0].second;
  return settings;
}

void SolveBySvrg(const BatchedSum& sum, const SvrgSettings& settings,
                 const Solver::Options& options, std::vector<double>* x,
                 Solver::Summary* summary) {
  const Stopwatch stopwatch;
  summary->minimizer = LINE_SEARCH;
  summary->work_unit = sum.work_unit();
  summary->step_solver =
      Format("SVRG, with batches of %" PRId64 " and the step length %.4g",
             settings.batch_size, settings.step_length);
  Svrg svrg(sum, settings, options.subsampled_newton.seed);
  svrg.Begin(*x);
  const auto end = [&](ceres::TerminationType type, const char* message) {
    summary->termination_type = type;
    summary->message = message;
    summary->total_time_in_seconds = stopwatch.Seconds();
  };
  if (!std::isfinite(svrg.cost())) {
    return end(ceres::FAILURE, "Initial evaluation failed.");
  }
  ceres::IterationSummary row;
  for (row.iteration = 0;; ++row.iteration) {
    const double last_cost = svrg.cost();
    row.step_is_successful = row.iteration == 0 || svrg.RunEpoch();
    row.cost = svrg.cost();
    row.gradient_norm = summary->final_gradient_norm = svrg.gradient_norm();
    summary->work.all.values = summary->work.all.gradients =
        svrg.num_evaluated();
    summary->iterations.push_back(row);
    summary->work_by_iteration.push_back(summary->work);
    *x = svrg.x();
    for (ceres::IterationCallback* callback : options.callbacks) {
      if ((*callback)(row) == ceres::SOLVER_CONTINUE) continue;
      return end(ceres::USER_SUCCESS, "A callback ended the solve.");
    }
    if (row.gradient_norm <=
            options.subsampled_newton.gradient_norm_tolerance ||
        (row.iteration > 0 && row.step_is_successful &&
         last_cost - row.cost <= options.function_tolerance * row.cost)) {
      return end(ceres::CONVERGENCE, "Tolerance reached.");
    }
    if (row.iteration >= options.max_num_iterations) {
      return end(ceres::NO_CONVERGENCE, "Maximum number of epochs reached.");
    }
  }
}

}  // namespace ceres_ext::internal::compare
