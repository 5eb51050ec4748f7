#include "problems/fit/internal/cross_validator.h"

#include <cmath>
#include <numeric>
#include <utility>

#include "problems/fit/internal/row_scorer.h"
#include "problems/fit/internal/statistics.h"
#include "problems/model/metrics.h"

namespace ceres_ext::problems::internal {

CrossValidator::CrossValidator(const LinearObjective& objective,
                               std::vector<int> folds, int num_folds,
                               const std::vector<double>& start, Fitter* fitter,
                               FitResult* result)
    : objective_(objective),
      folds_(std::move(folds)),
      held_rows_(num_folds),
      held_weights_(num_folds),
      fitter_(fitter),
      result_(result) {
  for (int fold = 0; fold < num_folds; ++fold) fits_.emplace_back(fold, start);
  for (int64_t i = 0; i < objective.dataset.features.num_rows; ++i) {
    if (folds_[i] < 0) continue;
    held_rows_[folds_[i]].push_back(i);
    held_weights_[folds_[i]] += objective.WeightOf(i);
  }
  SumOverRanks(objective.communicator, &held_weights_);
}

bool CrossValidator::Score(CandidateScore* score, std::string* error) {
  for (int fold = 0; fold < num_folds(); ++fold) {
    LinearObjective rest = WithoutFold(fold);
    rest.SetL1(score->l1);
    rest.SetLambda(score->lambda);
    if (!fits_[fold].MoveTo(rest, fitter_, result_, error)) return false;
    if (WasCutShort(result_->status)) return true;
    score->iterations += result_->iterations;
    score->converged &= result_->status == FitStatus::CONVERGED;
  }
  Test(score);
  return true;
}

std::vector<double> CrossValidator::MeanParameters() const {
  std::vector<double> mean(fits_[0].parameters().size());
  for (const Continuation& fit : fits_) {
    for (size_t j = 0; j < mean.size(); ++j) {
      mean[j] += fit.parameters()[j] / num_folds();
    }
  }
  return mean;
}

// The copy shares the features, and hides the fold by weights of zero.
LinearObjective CrossValidator::WithoutFold(int fold) const {
  LinearObjective rest = objective_;
  std::vector<double> weights(folds_.size());
  for (int64_t i = 0; i < rest.dataset.features.num_rows; ++i) {
    weights[i] = folds_[i] == fold ? 0.0 : rest.dataset.weight(i);
  }
  rest.dataset.weights = SharedArray<double>(std::move(weights));
  rest.total_weight -= held_weights_[fold];
  return rest;
}

// Each fold's weighted loss, and then the sum behind the metric.
std::vector<double> CrossValidator::HeldOutSums() const {
  std::vector<double> sums(num_folds() + 1);
  const RowScorer scorer(objective_.dataset);
  for (int fold = 0; fold < num_folds(); ++fold) {
    const Model model = objective_.ToModel(fits_[fold].parameters());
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

void CrossValidator::Test(CandidateScore* score) const {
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
    variance += weight / total * std::pow(sums[fold] / weight - score->loss, 2);
  }
  score->standard_error = std::sqrt(variance / (num_folds() - 1));
}

}  // namespace ceres_ext::problems::internal
