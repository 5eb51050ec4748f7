#include "problems/fit/internal/statistics.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::problems::internal {
namespace {

std::vector<double> FeatureMeans(const Dataset& dataset,
                                 Communicator* communicator, double total) {
  std::vector<double> means(dataset.features.num_columns);
  for (int64_t i = 0; i < dataset.features.num_rows; ++i) {
    const double share = dataset.weight(i) / total;
    dataset.features.ForEachInRow(
        i, [&](int j, double x) { means[j] += share * x; });
  }
  SumOverRanks(communicator, &means);
  return means;
}

}  // namespace

void SumOverRanks(Communicator* communicator, std::vector<double>* values) {
  if (communicator != nullptr) {
    communicator->Sum(values->data(), values->size());
  }
}

double SumOverRanks(Communicator* communicator, double value) {
  if (communicator != nullptr) communicator->Sum(&value, 1);
  return value;
}

bool AgreeOnError(Communicator* communicator, bool ok, std::string* error) {
  if (communicator == nullptr) return ok;
  // Sums are all that a communicator offers, so the others add zeros.
  std::vector<double> sizes(communicator->size());
  if (!ok) sizes[communicator->rank()] = static_cast<double>(error->size() + 1);
  SumOverRanks(communicator, &sizes);
  const auto first = std::find_if(sizes.begin(), sizes.end(),
                                  [](double size) { return size > 0.0; });
  if (first == sizes.end()) return true;
  std::vector<double> text(static_cast<size_t>(*first));
  if (first - sizes.begin() == communicator->rank()) {
    std::copy(error->begin(), error->end(), text.begin());
  }
  SumOverRanks(communicator, &text);
  error->assign(text.begin(), text.end() - 1);
  return false;
}

bool CheckData(const LinearObjective& objective, std::string* error) {
  return AgreeOnError(
      objective.communicator,
      MakeLinearModel(objective.dataset, objective.model, error) != nullptr,
      error);
}

double MeanLoss(const LinearObjective& objective, const std::vector<double>& x,
                std::vector<double>* gradient) {
  // The loss is summed over the ranks as a last entry of the gradient.
  gradient->assign(x.size() + 1, 0.0);
  std::string unused;
  MakeLinearModel(objective.dataset, objective.model, &unused)
      ->EvaluateTerms(x.data(), 0, objective.dataset.features.num_rows,
                      &gradient->back(), gradient->data(), nullptr);
  SumOverRanks(objective.communicator, gradient);
  for (double& sum : *gradient) sum /= objective.total_weight;
  const double loss = gradient->back();
  gradient->pop_back();
  return loss;
}

std::vector<double> FeatureScales(const Dataset& dataset,
                                  Communicator* communicator) {
  const FeatureMatrix& features = dataset.features;
  const size_t n = features.num_columns;
  double own_total = 0.0;
  for (int64_t i = 0; i < features.num_rows; ++i) {
    own_total += dataset.weight(i);
  }
  const double total = SumOverRanks(communicator, own_total);
  const std::vector<double> means = FeatureMeans(dataset, communicator, total);

  // The deviations' sums, then their sums of squares. The first correct the
  // second for the rounding of the means.
  std::vector<double> sums(2 * n);
  const auto add = [&](size_t j, double x, double weight) {
    const double deviation = x - means[j];
    sums[j] += weight * deviation;
    sums[n + j] += weight * deviation * deviation;
  };
  std::vector<double> stored(n);
  for (int64_t i = 0; i < features.num_rows; ++i) {
    const double weight = dataset.weight(i);
    features.ForEachInRow(i, [&](int j, double x) {
      add(j, x, weight);
      stored[j] += weight;
    });
  }
  for (size_t j = 0; j < n; ++j) add(j, 0.0, own_total - stored[j]);
  SumOverRanks(communicator, &sums);

  std::vector<double> scales(n);
  for (size_t j = 0; j < n; ++j) {
    const double bias = sums[j] / total;
    const double magnitude = std::abs(means[j] + bias);
    scales[j] = std::sqrt(std::max(0.0, sums[n + j] / total - bias * bias));
    if (scales[j] <= 1e-13 * magnitude) {
      scales[j] = magnitude > 0.0 ? magnitude : 1.0;
    }
  }
  return scales;
}

}  // namespace ceres_ext::problems::internal
