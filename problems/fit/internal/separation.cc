#include "problems/fit/internal/separation.h"

#include <algorithm>
#include <cmath>

#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

bool IsStrictlyRight(const std::vector<double>& scores, double target) {
  if (scores.size() == 1)
    return target == (scores[0] > 0.0) && scores[0] != 0.0;
  const int own = static_cast<int>(target);
  for (int k = 0; k < static_cast<int>(scores.size()); ++k) {
    if (k != own && scores[k] >= scores[own]) return false;
  }
  return true;
}

bool IsUnpenalized(const LinearObjective& objective, size_t feature) {
  return !objective.is_penalized() || objective.ScaleOf(feature) == 0.0;
}

// Whether the feature's bounds let a weight go for ever in this direction.
bool IsOpen(const LinearObjective& objective, size_t feature, double sign) {
  return std::isinf(sign > 0.0 ? objective.UpperBound(feature)
                               : objective.LowerBound(feature));
}

// +1 if the row's loss falls for ever as its k-th score grows, -1 if it does as
// that shrinks, and otherwise 0.
int FallingDirection(Link link, double target, int k) {
  if (link == Link::SOFTMAX) return target == k ? 1 : -1;
  if (target == 0.0) return -1;
  return link == Link::LOGIT && target == 1.0 ? 1 : 0;
}

}  // namespace

bool MayBeSeparable(const LinearObjective& objective) {
  return !objective.is_penalized() &&
         Describe(objective.model.loss).has_probabilities();
}

bool SeparatesClasses(const LinearObjective& objective, Model model) {
  // The proof scales the model up, which neither bounded weights nor offsets
  // follow.
  for (size_t i = 0; i < model.weights.size(); ++i) {
    double& weight = model.weights[i];
    if (!IsOpen(objective, i / model.num_outputs(), weight)) weight = 0.0;
  }
  Dataset dataset = objective.dataset;
  dataset.offsets = {};
  std::vector<double> scores(model.num_outputs());
  bool right = true;
  for (int64_t i = 0; right && i < dataset.features.num_rows; ++i) {
    if (objective.WeightOf(i) == 0.0) continue;
    model.Score(dataset, i, scores.data());
    right = IsStrictlyRight(scores, objective.TargetOf(i));
  }
  return SumOverRanks(objective.communicator, right ? 0.0 : 1.0) == 0.0;
}

std::vector<int> UnboundedFeatures(const LinearObjective& objective) {
  const Link link = Describe(objective.model.loss).link;
  const std::vector<double>& scales = objective.model.feature_scales;
  if (link == Link::IDENTITY || link == Link::SIGN ||
      (objective.is_penalized() &&
       std::find(scales.begin(), scales.end(), 0.0) == scales.end())) {
    return {};
  }
  const size_t n = objective.schema.num_features;
  const int outputs = objective.num_outputs();
  // For each weight, the rows whose loss grows without end as it goes down, and
  // as it goes up.
  std::vector<double> objections(2 * n * outputs);
  const FeatureMatrix& features = objective.dataset.features;
  for (int64_t i = 0; i < features.num_rows; ++i) {
    if (objective.WeightOf(i) == 0.0) continue;
    const double target = objective.TargetOf(i);
    features.ForEachInRow(i, [&](size_t j, double x) {
      for (int k = 0; x != 0.0 && k < outputs; ++k) {
        const double falls = FallingDirection(link, target, k) * x;
        objections[2 * (j * outputs + k)] += falls >= 0.0 ? 1.0 : 0.0;
        objections[2 * (j * outputs + k) + 1] += falls <= 0.0 ? 1.0 : 0.0;
      }
    });
  }
  SumOverRanks(objective.communicator, &objections);
  std::vector<int> unbounded;
  for (size_t j = 0; j < n; ++j) {
    for (size_t w = j * outputs; w < (j + 1) * outputs; ++w) {
      const bool may_fall = objections[2 * w] == 0.0;
      const bool may_rise = objections[2 * w + 1] == 0.0;
      if (IsUnpenalized(objective, j) && may_fall != may_rise &&
          IsOpen(objective, j, may_rise ? 1.0 : -1.0)) {
        unbounded.push_back(static_cast<int>(j));
        break;
      }
    }
  }
  return unbounded;
}

}  // namespace ceres_ext::problems::internal
