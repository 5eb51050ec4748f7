#include "problems/fit/internal/size_limit.h"

#include <algorithm>
#include <climits>

#include "problems/fit/internal/statistics.h"
#include "problems/fit/internal/used_columns.h"

namespace ceres_ext::problems::internal {
namespace {

// What the solver keeps for each class of each feature or row.
struct ClassTable {
  const char* dimension;
  // Its cells may be as many as either allows.
  double max_cells;
  double max_cells_per_entry;
};

// About 25 doubles for each weight, and a float for each probability.
constexpr ClassTable kWeightTable = {"features", 1 << 22, 64};
constexpr ClassTable kProbabilityTable = {"rows", 1 << 27, 256};

bool CheckTable(const ClassTable& table, int classes, double length,
                double entries, std::string* error) {
  const double limit =
      std::max(table.max_cells, table.max_cells_per_entry * entries);
  if (classes * length <= limit) return true;
  *error = Format(
      "%d classes times %.0f %s exceed the limit of %.0f for data with %.0f "
      "nonzero values; "
      "merge classes, or fit one against the rest with `positive`",
      classes, length, table.dimension, limit, entries);
  return false;
}

}  // namespace

bool CheckSize(const LinearObjective& objective, std::string* error) {
  const int classes = objective.num_outputs();
  const int features = objective.schema.num_features;
  if (objective.num_parameters() > INT_MAX) {
    *error =
        Format("%d features times %d classes exceed the limit of %d parameters",
               features, classes, INT_MAX);
    return false;
  }
  if (classes == 1) return true;
  const FeatureMatrix& matrix = objective.dataset.features;
  const auto total = [&](int64_t own) {
    return SumOverRanks(objective.communicator, static_cast<double>(own));
  };
  const bool has_entries =
      matrix.is_dense() ||
      matrix.row_starts.size() > static_cast<size_t>(matrix.num_rows);
  const double entries = total(has_entries ? matrix.num_entries() : 0);
  if (!CheckTable(kProbabilityTable, classes, total(matrix.num_rows), entries,
                  error))
    return false;
  std::string unused;
  if (CheckTable(kWeightTable, classes, features, entries, &unused))
    return true;
  const auto used = UsedColumns::Find(matrix, UsedColumns::Norm::kOther,
                                      objective.communicator);
  return CheckTable(kWeightTable, classes,
                    used ? used->matrix().num_columns : features, entries,
                    error);
}

}  // namespace ceres_ext::problems::internal
