#include "problems/model/metrics.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::problems {
namespace {

double CrossEntropy(const Model& model, const double* scores, int target) {
  const int best = PredictClass(model, scores);
  double others = 0.0;
  for (int k = 0; k < model.num_outputs(); ++k) {
    if (k != best) others += std::exp(scores[k] - scores[best]);
  }
  return scores[best] - scores[target] + std::log1p(others);
}

}  // namespace

double RowLoss(const Model& model, const double* scores, double target) {
  const double z = scores[0];
  const double margin = target > 0.0 ? z : -z;
  switch (model.loss) {
    case Loss::LOGISTIC:
      return std::max(-margin, 0.0) + std::log1p(std::exp(-std::abs(margin)));
    case Loss::SOFTMAX:
      return CrossEntropy(model, scores, static_cast<int>(target));
    case Loss::SQUARED_HINGE:
      return margin < 1.0 ? (1.0 - margin) * (1.0 - margin) : 0.0;
    case Loss::SQUARED:
      return 0.5 * (target - z) * (target - z);
    case Loss::POISSON:
      break;
  }
  if (target == 0.0) return std::exp(z);
  // The terms of exp(z) - y z - y + y ln y nearly cancel for large counts.
  const double log_ratio = z - std::log(target);
  return target * (std::expm1(log_ratio) - log_ratio);
}

void Metrics::Add(const double* scores, double target, double weight) {
  if (weight <= 0.0) return;
  const bool classes = IsClassification(model_.loss);
  if (classes && target < 0.0) {
    unknown_weight_ += weight;
    return;
  }
  weight_ += weight;
  loss_ += weight * RowLoss(model_, scores, target);
  if (classes) {
    if (PredictClass(model_, scores) == target) correct_ += weight;
    if (model_.num_outputs() == 1) auc_.Add(scores[0], target > 0.0, weight);
    if (model_.num_outputs() == 2) {
      auc_.Add(scores[1] - scores[0], target > 0.0, weight);
    }
    return;
  }
  const double error = target - PredictValue(model_, scores[0]);
  squared_error_ += weight * error * error;
  absolute_error_ += weight * std::abs(error);
  const double deviation = target - mean_;
  mean_ += deviation * (weight / weight_);
  variation_ += weight * deviation * (target - mean_);
}

std::vector<std::pair<std::string, double>> Metrics::Values() const {
  std::vector<std::pair<std::string, double>> values;
  if (IsClassification(model_.loss) && weight_ + unknown_weight_ > 0.0) {
    values.emplace_back("accuracy", correct_ / (weight_ + unknown_weight_));
  }
  if (weight_ <= 0.0) return values;
  if (IsClassification(model_.loss)) {
    values.emplace_back(
        model_.loss == Loss::SQUARED_HINGE ? "squared_hinge_loss" : "log_loss",
        loss_ / weight_);
    if (const auto auc = auc_.Value()) values.emplace_back("auc", *auc);
    return values;
  }
  values.emplace_back("rmse", std::sqrt(squared_error_ / weight_));
  values.emplace_back("mae", absolute_error_ / weight_);
  if (model_.loss == Loss::POISSON) {
    // Negative counts leave it undefined.
    if (!std::isnan(loss_))
      values.emplace_back("deviance", 2 * loss_ / weight_);
  } else if (variation_ > 0.0) {
    values.emplace_back("r_squared", 1.0 - squared_error_ / variation_);
  }
  return values;
}

}  // namespace ceres_ext::problems
