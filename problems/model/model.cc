#include "problems/model/model.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceres_ext::problems {

bool Model::IsValid(std::string* error) const {
  const bool softmax = loss == Loss::SOFTMAX;
  const size_t outputs = softmax ? labels.size() : 1;
  if (outputs > 0 && intercept.size() == outputs &&
      weights.size() == outputs * input.num_features &&
      positive.size() == (softmax ? 0 : labels.size())) {
    return true;
  }
  *error = "the sizes of the model's weights, intercept and labels disagree";
  return false;
}

std::vector<std::string> Model::ClassNames() const {
  if (positive.empty()) return labels;
  std::vector<std::string> names(2);
  std::vector<int> counts(2);
  for (size_t k = 0; k < labels.size(); ++k) {
    const int side = positive[k] ? 1 : 0;
    names[side] += (counts[side]++ > 0 ? "," : "") + labels[k];
  }
  if (counts[0] > 1) names[0] = names[1] == "rest" ? "other" : "rest";
  return names;
}

int Model::ClassOf(int label) const {
  if (positive.empty()) return label;
  if (label >= 0) return positive[label] ? 1 : 0;
  return std::count(positive.begin(), positive.end(), false) > 1 ? 0 : -1;
}

void Model::Score(const Dataset& dataset, int64_t row, double* scores) const {
  const size_t outputs = intercept.size();
  const double offset = dataset.offsets.empty() ? 0.0 : dataset.offsets[row];
  if (outputs == 1) {
    double score = 0.0;
    dataset.features.ForEachInRow(
        row, [&](int j, double x) { score += weights[j] * x; });
    scores[0] = score + intercept[0] + offset;
    return;
  }
  for (size_t k = 0; k < outputs; ++k) scores[k] = intercept[k] + offset;
  dataset.features.ForEachInRow(row, [&](int j, double x) {
    const double* w = &weights[j * outputs];
    for (size_t k = 0; k < outputs; ++k) scores[k] += w[k] * x;
  });
}

Model MakeModel(const InputSchema& input,
                const std::vector<std::string>& labels,
                const LinearModelOptions& options,
                std::vector<double> parameters) {
  Model model;
  model.loss = options.loss;
  model.loss_parameter = options.loss_parameter.value_or(
      Describe(options.loss).parameter.default_value);
  model.input = input;
  size_t outputs = 1;
  model.proportions = options.loss == Loss::LOGISTIC && labels.empty();
  if (model.has_classes()) {
    model.labels = labels;
    if (options.loss == Loss::SOFTMAX) {
      outputs = labels.size();
    } else {
      model.positive = options.positive;
      if (model.positive.empty()) model.positive = {false, true};
    }
  }
  const auto end_of_weights = parameters.begin() + input.num_features * outputs;
  model.intercept.assign(end_of_weights, parameters.end());
  model.intercept.resize(outputs);
  parameters.erase(end_of_weights, parameters.end());
  model.weights = std::move(parameters);
  return model;
}

size_t NumNonzeros(const Model& model) {
  return model.weights.size() -
         std::count(model.weights.begin(), model.weights.end(), 0.0);
}

int PredictClass(const Model& model, const double* scores) {
  if (model.loss != Loss::SOFTMAX) return scores[0] > 0.0 ? 1 : 0;
  return static_cast<int>(
      std::max_element(scores, scores + model.num_outputs()) - scores);
}

double PredictValue(const Model& model, double score) {
  const Link link = Describe(model.loss).link;
  if (link == Link::LOGIT) return 1.0 / (1.0 + std::exp(-score));
  return link == Link::LOG ? std::exp(score) : score;
}

void PredictProbabilities(const Model& model, const double* scores,
                          double* probabilities) {
  if (model.loss != Loss::SOFTMAX) {
    // Not 1 - p, which would round a small probability to zero.
    probabilities[0] = 1.0 / (1.0 + std::exp(scores[0]));
    probabilities[1] = 1.0 / (1.0 + std::exp(-scores[0]));
    return;
  }
  const int outputs = model.num_outputs();
  const double largest = scores[PredictClass(model, scores)];
  double sum = 0.0;
  for (int k = 0; k < outputs; ++k) {
    probabilities[k] = std::exp(scores[k] - largest);
    sum += probabilities[k];
  }
  for (int k = 0; k < outputs; ++k) probabilities[k] /= sum;
}

}  // namespace ceres_ext::problems
