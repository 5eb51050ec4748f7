#include "tools/train/cross_validation.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "problems/model/metrics.h"
#include "tools/common/solver_flags.h"
#include "tools/common/statistics.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/train/folds.h"

namespace ceres_ext::tools {
namespace {

struct LambdaPath {
  std::vector<double> lambdas;
  // From here down, the search ends once the loss has stopped falling.
  double may_end_at = 0.0;
};

// Half decades through the default lambda, 1/N. The path starts where the
// penalty outweighs the variance of every feature. Features in different units
// make plateaus on the way, so it goes on at least to the default.
LambdaPath ChoosePath(const Task& task, const TrainOptions& options) {
  if (!options.lambdas.empty()) return {options.lambdas};
  if (FlagIsSet("lambda") || FlagIsSet("c")) return {{task.objective.lambda}};
  double variance = 1.0;
  if (task.objective.model.feature_scales.empty()) {
    const std::vector<double> scales =
        FeatureScales(task.data.dataset, task.cluster->communicator());
    if (!scales.empty()) {
      const double largest = *std::max_element(scales.begin(), scales.end());
      variance = std::clamp(largest * largest, 1e-30, 1e30);
    }
  }
  constexpr int kStepsPastDefault = 12;
  const double n = task.objective.total_weight;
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
  FoldRunner(const Task& task, std::vector<int> folds, int num_folds,
             const std::vector<double>& start, Trainer* trainer)
      : task_(task),
        folds_(std::move(folds)),
        held_weights_(num_folds),
        parameters_(num_folds, start),
        trainer_(trainer) {
    for (int64_t i = 0; i < task.num_own_rows(); ++i) {
      if (folds_[i] >= 0) held_weights_[folds_[i]] += task.WeightOf(i);
    }
    SumOverRanks(task.cluster->communicator(), &held_weights_);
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
  problems::Dataset WithoutFold(int fold) const {
    problems::Dataset dataset = task_.data.dataset;
    std::vector<double> weights(folds_.size());
    for (int64_t i = 0; i < task_.num_own_rows(); ++i) {
      weights[i] = folds_[i] == fold ? 0.0 : RowWeight(dataset, i);
    }
    dataset.weights = problems::SharedArray<double>(std::move(weights));
    return dataset;
  }

  bool FitFold(int fold, CandidateScore* score, std::string* error) {
    Objective objective = task_.objective;
    objective.total_weight -= held_weights_[fold];
    objective.SetLambda(score->lambda);
    trainer_->set_progress_prefix(
        Format("lambda %.3g, fold %d, ", score->lambda, fold + 1));
    Fit fit;
    const bool ok = trainer_->Minimize(WithoutFold(fold), objective, nullptr,
                                       &parameters_[fold], &fit, error);
    trainer_->set_progress_prefix("");
    score->iterations += fit.iterations;
    score->converged &= fit.ending == Ending::CONVERGED;
    stopped_ =
        fit.ending == Ending::INTERRUPTED || fit.ending == Ending::TIME_LIMIT;
    return ok;
  }

  // Each fold's weighted loss, and then the sum behind the metric.
  std::vector<double> HeldOutSums() const {
    std::vector<double> sums(num_folds() + 1);
    std::vector<double> scores(task_.num_outputs());
    for (int fold = 0; fold < num_folds(); ++fold) {
      const problems::Model model = task_.ToModel(parameters_[fold]);
      for (int64_t i = 0; i < task_.num_own_rows(); ++i) {
        if (folds_[i] != fold) continue;
        model.Score(task_.data.dataset, i, scores.data());
        const double weight = task_.WeightOf(i);
        const double target = task_.TargetOf(i);
        sums[fold] += weight * RowLoss(model, scores.data(), target);
        if (!IsClassification(model.loss)) {
          sums.back() +=
              weight * std::pow(target - PredictValue(model, scores[0]), 2);
        } else if (PredictClass(model, scores.data()) == target) {
          sums.back() += weight;
        }
      }
    }
    SumOverRanks(task_.cluster->communicator(), &sums);
    return sums;
  }

  void Test(CandidateScore* score) const {
    const std::vector<double> sums = HeldOutSums();
    const double total =
        std::accumulate(held_weights_.begin(), held_weights_.end(), 0.0);
    score->loss = std::accumulate(sums.begin(), sums.end() - 1, 0.0) / total;
    score->metric = IsClassification(task_.objective.model.loss)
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

  const Task& task_;
  std::vector<int> folds_;
  std::vector<double> held_weights_;
  std::vector<std::vector<double>> parameters_;
  Trainer* trainer_;
  bool stopped_ = false;
};

}  // namespace

bool CrossValidate(const Task& task, const TrainOptions& options,
                   Trainer* trainer, std::vector<double>* parameters,
                   CrossValidation* result, std::string* error) {
  std::vector<int> folds;
  const uint64_t seed = SolverOptionsFromFlags(1.0).subsampled_newton.seed;
  if (!AssignFolds(task, options.num_folds, seed, &folds, error)) return false;
  FoldRunner runner(task, std::move(folds), options.num_folds, *parameters,
                    trainer);
  const LambdaPath path = ChoosePath(task, options);
  std::vector<CandidateScore>& candidates = result->candidates;
  for (const double lambda : path.lambdas) {
    CandidateScore score;
    score.lambda = lambda;
    if (!runner.Run(&score, error)) return false;
    result->stopped = runner.stopped();
    if (result->stopped) break;
    if (candidates.empty() || score.loss < candidates[result->best].loss) {
      result->best = candidates.size();
      *parameters = runner.MeanParameters();
    }
    candidates.push_back(score);
    if (lambda <= path.may_end_at && HasStoppedFalling(candidates)) break;
  }
  return true;
}

}  // namespace ceres_ext::tools
