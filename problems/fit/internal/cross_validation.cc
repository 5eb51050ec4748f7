#include "problems/fit/internal/cross_validation.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "problems/fit/internal/folds.h"
#include "problems/fit/internal/row_scorer.h"
#include "problems/fit/internal/statistics.h"
#include "problems/model/metrics.h"

namespace ceres_ext::problems::internal {
namespace {

struct LambdaPath {
  std::vector<double> lambdas;
  // From here down, the search ends once the loss has stopped falling.
  double may_end_at = 0.0;
};

// Half decades through the default lambda, 1/N. The path starts where the
// penalty outweighs the variance of every feature. Features in different units
// make plateaus on the way, so it goes on at least to the default.
LambdaPath ChoosePath(const LinearObjective& objective,
                      const FitOptions& options) {
  std::vector<double> given = options.cross_validation.lambdas;
  std::sort(given.begin(), given.end(), std::greater<>());
  given.erase(std::unique(given.begin(), given.end()), given.end());
  if (!given.empty()) return {given};
  if (options.penalty.lambda) return {{objective.lambda}};
  double variance = 1.0;
  if (!options.penalty.standardize) {
    const std::vector<double> scales =
        FeatureScales(objective.dataset, objective.communicator);
    if (!scales.empty()) {
      const double largest = *std::max_element(scales.begin(), scales.end());
      variance = std::clamp(largest * largest, 1e-30, 1e30);
    }
  }
  constexpr int kStepsPastDefault = 12;
  const double n = objective.total_weight;
  const auto steps = [](double ratio) {
    return static_cast<int>(std::ceil(2.0 * std::log10(ratio)));
  };
  const auto lambda = [n](int step) { return std::pow(10.0, 0.5 * step) / n; };
  const int usual = std::min(0, steps(variance));
  LambdaPath path;
  path.may_end_at = lambda(usual);
  for (int step = std::max(usual + 2, steps(variance * n));
       step >= usual - kStepsPastDefault; --step) {
    path.lambdas.push_back(lambda(step));
  }
  return path;
}

// Whether the last kPatience candidates have failed to lower the held-out loss
// by the fraction kLeastGain.
bool HasStoppedFalling(const std::vector<CandidateScore>& candidates) {
  constexpr size_t kPatience = 2;
  constexpr double kLeastGain = 1e-4;
  if (candidates.size() <= kPatience) return false;
  const auto least = [](auto begin, auto end) {
    return std::min_element(
               begin, end,
               [](const auto& a, const auto& b) { return a.loss < b.loss; })
        ->loss;
  };
  const auto recent = candidates.end() - kPatience;
  return least(recent, candidates.end()) >=
         (1.0 - kLeastGain) * least(candidates.begin(), recent);
}

class FoldRunner {
 public:
  FoldRunner(const LinearObjective& objective, std::vector<int> folds,
             int num_folds, const std::vector<double>& start, Fitter* fitter,
             FitResult* result)
      : objective_(objective),
        folds_(std::move(folds)),
        held_rows_(num_folds),
        held_weights_(num_folds),
        parameters_(num_folds, start),
        fitter_(fitter),
        result_(result) {
    for (int64_t i = 0; i < objective.dataset.features.num_rows; ++i) {
      if (folds_[i] < 0) continue;
      held_rows_[folds_[i]].push_back(i);
      held_weights_[folds_[i]] += objective.WeightOf(i);
    }
    SumOverRanks(objective.communicator, &held_weights_);
  }

  // Fits and tests every fold, unless stopped.
  bool Run(CandidateScore* score, std::string* error) {
    for (int fold = 0; fold < num_folds() && !stopped_; ++fold) {
      if (!FitFold(fold, score, error)) return false;
    }
    if (!stopped_) Test(score);
    return true;
  }

  bool stopped() const { return stopped_; }

  std::vector<double> MeanParameters() const {
    std::vector<double> mean(parameters_[0].size());
    for (const std::vector<double>& x : parameters_) {
      for (size_t j = 0; j < x.size(); ++j) mean[j] += x[j] / num_folds();
    }
    return mean;
  }

 private:
  int num_folds() const { return static_cast<int>(parameters_.size()); }

  // The copy shares the features, and hides the fold by weights of zero.
  LinearObjective WithoutFold(int fold) const {
    LinearObjective rest = objective_;
    std::vector<double> weights(folds_.size());
    for (int64_t i = 0; i < rest.dataset.features.num_rows; ++i) {
      weights[i] = folds_[i] == fold ? 0.0 : rest.dataset.weight(i);
    }
    rest.dataset.weights = SharedArray<double>(std::move(weights));
    rest.total_weight -= held_weights_[fold];
    return rest;
  }

  bool FitFold(int fold, CandidateScore* score, std::string* error) {
    LinearObjective rest = WithoutFold(fold);
    rest.SetLambda(score->lambda);
    if (!fitter_->Minimize(rest, fold, &parameters_[fold], result_, error)) {
      return false;
    }
    score->iterations += result_->iterations;
    score->converged &= result_->status == FitStatus::CONVERGED;
    stopped_ = result_->status == FitStatus::CANCELLED ||
               result_->status == FitStatus::TIME_LIMIT;
    return true;
  }

  // Each fold's weighted loss, and then the sum behind the metric.
  std::vector<double> HeldOutSums() const {
    std::vector<double> sums(num_folds() + 1);
    const RowScorer scorer(objective_.dataset);
    for (int fold = 0; fold < num_folds(); ++fold) {
      const Model model = objective_.ToModel(parameters_[fold]);
      const std::vector<int64_t>& rows = held_rows_[fold];
      std::vector<double> scores(rows.size() * model.num_outputs());
      scorer.Score(model, {rows.data(), static_cast<int64_t>(rows.size())},
                   scores.data());
      for (size_t i = 0; i < rows.size(); ++i) {
        const double* z = &scores[i * model.num_outputs()];
        const double weight = objective_.WeightOf(rows[i]);
        const double target = objective_.TargetOf(rows[i]);
        sums[fold] += weight * RowLoss(model, z, target);
        if (model.labels.empty()) {
          sums.back() += weight * std::pow(target - PredictValue(model, *z), 2);
        } else if (PredictClass(model, z) == target) {
          sums.back() += weight;
        }
      }
    }
    SumOverRanks(objective_.communicator, &sums);
    return sums;
  }

  void Test(CandidateScore* score) const {
    const std::vector<double> sums = HeldOutSums();
    const double total =
        std::accumulate(held_weights_.begin(), held_weights_.end(), 0.0);
    score->loss = std::accumulate(sums.begin(), sums.end() - 1, 0.0) / total;
    score->metric = !objective_.dataset.labels.empty()
                        ? sums.back() / total
                        : std::sqrt(sums.back() / total);
    double variance = 0.0;
    for (int fold = 0; fold < num_folds(); ++fold) {
      const double weight = held_weights_[fold];
      variance +=
          weight / total * std::pow(sums[fold] / weight - score->loss, 2);
    }
    score->standard_error = std::sqrt(variance / (num_folds() - 1));
  }

  const LinearObjective& objective_;
  std::vector<int> folds_;
  std::vector<std::vector<int64_t>> held_rows_;
  std::vector<double> held_weights_;
  std::vector<std::vector<double>> parameters_;
  Fitter* fitter_;
  FitResult* result_;
  bool stopped_ = false;
};

}  // namespace

bool CrossValidate(const FitOptions& options, Fitter* fitter,
                   LinearObjective* objective, std::vector<double>* parameters,
                   FitResult* result, std::string* error) {
  const int num_folds = options.cross_validation.num_folds;
  std::vector<int> folds;
  if (!CheckData(*objective, error) ||
      !AssignFolds(*objective, num_folds, options.subsampled_newton.seed,
                   &folds, &result->warnings, error)) {
    return false;
  }
  FoldRunner runner(*objective, std::move(folds), num_folds, *parameters,
                    fitter, result);
  const LambdaPath path = ChoosePath(*objective, options);
  auto& [candidates, best, chosen, stopped] = result->cross_validation;
  for (const double lambda : path.lambdas) {
    CandidateScore score;
    score.lambda = lambda;
    if (!runner.Run(&score, error)) return false;
    stopped = runner.stopped();
    if (stopped) break;
    if (candidates.empty() || score.loss < candidates[best].loss) {
      best = chosen = candidates.size();
      *parameters = runner.MeanParameters();
    }
    candidates.push_back(score);
    if (lambda <= path.may_end_at && HasStoppedFalling(candidates)) break;
  }
  if (!candidates.empty()) objective->SetLambda(candidates[best].lambda);
  return true;
}

}  // namespace ceres_ext::problems::internal
