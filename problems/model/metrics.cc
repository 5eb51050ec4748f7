#include "problems/model/metrics.h"

#include <algorithm>
#include <cmath>

#include "problems/internal/scalar_loss.h"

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
  if (model.loss == Loss::SOFTMAX) {
    return CrossEntropy(model, scores, static_cast<int>(target));
  }
  if (model.has_classes()) {
    target = target > 0.0 ? 1.0 : -1.0;
  } else if (!Describe(model.loss).targets.Contains(target)) {
    return std::nan("");
  } else if (model.proportions) {
    target = 2.0 * target - 1.0;
  }
  return internal::GetScalarLoss(model.loss, model.loss_parameter)
      .value(scores[0], target);
}

void Metrics::Add(const double* scores, double target, double weight) {
  if (weight <= 0.0) return;
  const bool classes = model_.has_classes();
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
  if (model_.has_classes() && weight_ + unknown_weight_ > 0.0) {
    values.emplace_back("accuracy", correct_ / (weight_ + unknown_weight_));
  }
  if (weight_ <= 0.0) return values;
  const LossDescription& loss = Describe(model_.loss);
  if (!model_.has_classes()) {
    values.emplace_back("rmse", std::sqrt(squared_error_ / weight_));
    values.emplace_back("mae", absolute_error_ / weight_);
  }
  // Targets outside the loss's domain leave it undefined.
  if (loss.metric.name != nullptr && !std::isnan(loss_)) {
    values.emplace_back(loss.metric.name, loss.metric.factor * loss_ / weight_);
  }
  if (const auto auc = auc_.Value()) values.emplace_back("auc", *auc);
  if (loss.link == Link::IDENTITY && variation_ > 0.0) {
    values.emplace_back("r_squared", 1.0 - squared_error_ / variation_);
  }
  return values;
}

}  // namespace ceres_ext::problems
