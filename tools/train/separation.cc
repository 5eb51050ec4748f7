#include "tools/train/separation.h"

#include "tools/common/statistics.h"

namespace ceres_ext::tools {
namespace {

bool IsStrictlyRight(const std::vector<double>& scores, int target) {
  if (scores.size() == 1) return target > 0 ? scores[0] > 0.0 : scores[0] < 0.0;
  for (int k = 0; k < static_cast<int>(scores.size()); ++k) {
    if (k != target && scores[k] >= scores[target]) return false;
  }
  return true;
}

}  // namespace

bool MayLackMinimum(const Task& task) {
  const problems::Loss loss = task.objective.model.loss;
  return task.objective.lambda == 0.0 &&
         (loss == problems::Loss::LOGISTIC || loss == problems::Loss::SOFTMAX);
}

bool SeparatesClasses(const Task& task, const std::vector<double>& parameters) {
  const problems::Model model = task.ToModel(parameters);
  // Offsets do not grow with the weights.
  problems::Dataset dataset = task.data.dataset;
  dataset.offsets = {};
  std::vector<double> scores(model.num_outputs());
  bool right = true;
  for (int64_t i = 0; right && i < task.num_own_rows(); ++i) {
    if (task.WeightOf(i) == 0.0) continue;
    model.Score(dataset, i, scores.data());
    right = IsStrictlyRight(scores, static_cast<int>(task.TargetOf(i)));
  }
  return SumOverRanks(task.cluster->communicator(), right ? 0.0 : 1.0) == 0.0;
}

std::vector<std::string> SeparatingFeatures(const Task& task) {
  if (task.objective.model.loss != problems::Loss::LOGISTIC) return {};
  const size_t n = task.data.schema.num_features;
  // For each feature, the rows that a larger weight would hurt, and would help.
  std::vector<double> votes(2 * n);
  for (int64_t i = 0; i < task.num_own_rows(); ++i) {
    if (task.WeightOf(i) == 0.0) continue;
    const bool positive = task.TargetOf(i) > 0.0;
    task.data.dataset.features.ForEachInRow(i, [&](size_t j, double x) {
      if (x != 0.0) ++votes[2 * j + ((x > 0.0) == positive ? 1 : 0)];
    });
  }
  SumOverRanks(task.cluster->communicator(), &votes);
  std::vector<std::string> names;
  for (size_t j = 0; j < n; ++j) {
    if ((votes[2 * j] == 0.0) != (votes[2 * j + 1] == 0.0)) {
      names.push_back(task.data.schema.FeatureName(static_cast<int>(j)));
    }
  }
  return names;
}

}  // namespace ceres_ext::tools
