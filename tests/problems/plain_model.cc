#include "tests/problems/plain_model.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceres_ext::problems {
namespace {

// A loss with its derivatives by the scores.
struct PlainLoss {
  double value;
  Numbers slopes;
  Numbers curvatures;
};

PlainLoss PlainSoftmax(const Numbers& z, size_t label) {
  double sum = 0.0;
  for (const double score : z) sum += std::exp(score);
  PlainLoss loss = {std::log(sum) - z[label], {}, {}};
  for (size_t k = 0; k < z.size(); ++k) {
    const double p = std::exp(z[k]) / sum;
    loss.slopes.push_back(p - (k == label ? 1 : 0));
    for (size_t m = 0; m < z.size(); ++m) {
      loss.curvatures.push_back(p * ((k == m ? 1 : 0) - std::exp(z[m]) / sum));
    }
  }
  return loss;
}

PlainLoss EvaluatePlainLoss(Loss loss, const Numbers& scores, double target) {
  const double z = scores[0];
  const double sign = 2 * target - 1;
  if (loss == Loss::LOGISTIC) {
    const double p = 1 / (1 + std::exp(sign * z));
    return {std::log1p(std::exp(-sign * z)), {-sign * p}, {p * (1 - p)}};
  }
  if (loss == Loss::SQUARED_HINGE) {
    const double gap = std::max(0.0, 1 - sign * z);
    return {gap * gap, {-2 * sign * gap}, {gap > 0 ? 2.0 : 0.0}};
  }
  if (loss == Loss::SQUARED) {
    return {(target - z) * (target - z) / 2, {z - target}, {1.0}};
  }
  if (loss == Loss::POISSON) {
    const double entropy = target > 0 ? target * std::log(target) : 0.0;
    return {std::exp(z) - target * z - target + entropy,
            {std::exp(z) - target},
            {std::exp(z)}};
  }
  if (loss == Loss::GAMMA) {
    const double ratio = target * std::exp(-z);
    return {ratio - std::log(ratio) - 1, {1 - ratio}, {ratio}};
  }
  // These two have their default parameters: a power of 1.5, and a delta of 1.
  if (loss == Loss::TWEEDIE) {
    const double root = std::exp(z / 2);
    return {2 * root + 2 * target / root - 4 * std::sqrt(target),
            {root - target / root},
            {(root + target / root) / 2}};
  }
  if (loss == Loss::HUBER) {
    const double slope = std::clamp(z - target, -1.0, 1.0);
    return {slope * (z - target - slope / 2),
            {slope},
            {std::abs(z - target) <= 1 ? 1.0 : 0.0}};
  }
  return PlainSoftmax(scores, static_cast<size_t>(target));
}

}  // namespace

PlainModel::PlainModel(const Example& example,
                       const std::vector<int64_t>& terms,
                       const Numbers& weights)
    : outputs(example.options.loss == Loss::SOFTMAX
                  ? example.dataset.labels.size()
                  : 1),
      size(example.x.size()),
      gradient(size, 0.0),
      hessian(size * size, 0.0) {
  const Dataset& data = example.dataset;
  const LinearModelOptions& options = example.options;
  for (size_t t = 0; t < terms.size(); ++t) {
    const int64_t i = terms[t];
    std::vector<std::pair<size_t, double>> row;
    data.features.ForEachInRow(
        i, [&](int j, double entry) { row.emplace_back(j * outputs, entry); });
    if (options.intercept) row.emplace_back(size - outputs, 1.0);
    Numbers z(outputs, data.offsets.empty() ? 0.0 : data.offsets[i]);
    for (const auto& [j, a] : row) {
      for (size_t k = 0; k < outputs; ++k) z[k] += a * example.x[j + k];
    }
    double weight = weights[t] * (data.weights.empty() ? 1.0 : data.weights[i]);
    if (!options.class_weights.empty()) {
      weight *= options.class_weights[static_cast<size_t>(data.targets[i])];
    }
    const PlainLoss loss = EvaluatePlainLoss(options.loss, z, data.targets[i]);
    value += weight * loss.value;
    curvatures.push_back(0.0);
    for (size_t k = 0; k < outputs; ++k) {
      const double* second = &loss.curvatures[k * outputs];
      curvatures.back() += weight * second[k];
      for (const auto& [j, a] : row) {
        gradient[j + k] += weight * loss.slopes[k] * a;
        for (const auto& [l, b] : row) {
          double* out = &hessian[(j + k) * size + l];
          for (size_t m = 0; m < outputs; ++m)
            out[m] += weight * a * b * second[m];
        }
      }
    }
  }
}

Numbers PlainModel::Product(const Numbers& v) const {
  Numbers product(size, 0.0);
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < size; ++j)
      product[i] += hessian[i * size + j] * v[j];
  }
  return product;
}

Numbers PlainModel::Diagonal() const {
  Numbers diagonal(size);
  for (size_t i = 0; i < size; ++i) diagonal[i] = hessian[i * (size + 1)];
  return diagonal;
}

Numbers PlainModel::Block(int output) const {
  Numbers block;
  for (size_t i = output; i < size; i += outputs) {
    for (size_t j = output; j < size; j += outputs) {
      block.push_back(hessian[i * size + j]);
    }
  }
  return block;
}

}  // namespace ceres_ext::problems
