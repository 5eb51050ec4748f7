#include "tools/common/statistics.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::tools {
namespace {

std::vector<double> FeatureMeans(const problems::Dataset& dataset,
                                 Communicator* communicator, double total) {
  std::vector<double> means(dataset.features.num_columns);
  for (int64_t i = 0; i < dataset.features.num_rows; ++i) {
    const double share = RowWeight(dataset, i) / total;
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

std::vector<double> ClassTotals(const problems::Dataset& dataset,
                                Communicator* communicator) {
  const bool has_classes = !dataset.labels.empty();
  std::vector<double> totals(has_classes ? dataset.labels.size() : 1);
  for (int64_t i = 0; i < dataset.features.num_rows; ++i) {
    totals[has_classes ? static_cast<int>(dataset.targets[i]) : 0] +=
        RowWeight(dataset, i);
  }
  SumOverRanks(communicator, &totals);
  return totals;
}

std::vector<double> FeatureScales(const problems::Dataset& dataset,
                                  Communicator* communicator) {
  const problems::FeatureMatrix& features = dataset.features;
  const size_t n = features.num_columns;
  double own_total = 0.0;
  for (int64_t i = 0; i < features.num_rows; ++i) {
    own_total += RowWeight(dataset, i);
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
    const double weight = RowWeight(dataset, i);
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

}  // namespace ceres_ext::tools
