#include "problems/fit/internal/size_limit.h"

#include <algorithm>
#include <climits>

#include "problems/fit/internal/statistics.h"
#include "problems/fit/internal/used_columns.h"

namespace ceres_ext::problems::internal {

bool CheckSize(const LinearObjective& objective, std::string* error) {
  // The solver keeps about twenty doubles for each weight.
  constexpr double kMaxUnbackedWeights = 1 << 22;
  constexpr double kMaxWeightsPerEntry = 64;
  const int classes = objective.num_outputs();
  int features = objective.schema.num_features;
  const auto weights = [&] { return static_cast<double>(classes) * features; };
  if (objective.num_parameters() > INT_MAX) {
    *error =
        Format("%d features times %d classes exceed the limit of %d parameters",
               features, classes, INT_MAX);
    return false;
  }
  if (classes == 1 || weights() <= kMaxUnbackedWeights) return true;

  const FeatureMatrix& matrix = objective.dataset.features;
  const double entries = SumOverRanks(
      objective.communicator, static_cast<double>(matrix.num_entries()));
  const double limit =
      std::max(kMaxUnbackedWeights, kMaxWeightsPerEntry * entries);
  if (weights() <= limit) return true;
  if (const auto used = UsedColumns::Find(matrix, objective.communicator)) {
    features = used->matrix().num_columns;
  }
  if (weights() <= limit) return true;
  *error = Format(
      "%d classes times %d features exceed the limit of %.0f weights for data "
      "with %.0f nonzero values; "
      "use fewer classes or features, or fit one class against the rest with "
      "`positive`",
      classes, features, limit, entries);
  return false;
}

}  // namespace ceres_ext::problems::internal
