#ifndef TESTS_PROBLEMS_CONVERGENCE_HARD_TABLES_H_
#define TESTS_PROBLEMS_CONVERGENCE_HARD_TABLES_H_

#include <string>
#include <vector>

#include "problems/linear_model.h"

namespace ceres_ext::problems {

// A linear model over a small table, held plainly.
struct HardTable {
  int num_rows() const { return static_cast<int>(targets.size()); }
  int num_columns() const { return static_cast<int>(columns.size()); }
  int num_outputs() const {
    return options.loss == Loss::SOFTMAX ? num_classes : 1;
  }
  // The rows [begin, end).
  Dataset Rows(int begin, int end) const;

  // The hard ones come first.
  std::vector<std::vector<double>> columns;
  int num_hard_columns = 0;
  std::vector<double> targets;
  // Each is empty, or has one per row.
  std::vector<double> weights;
  std::vector<double> offsets;
  // Zero for measurements.
  int num_classes = 0;
  bool is_sparse = false;
  bool is_on_disk = false;
  LinearModelOptions options;
  // On each feature's weights: an L1 penalty, and a lower bound of zero.
  double l1 = 0.0;
  bool is_nonnegative = false;
  std::string description;
};

enum class Hardness {
  // Columns that real tables have: the milliseconds of a start and an end,
  // 13-digit serial numbers, dates written as numbers, a total beside its
  // parts, and 99999999 for "unknown".
  kOrdinary,
  // The same kinds with up to 17 digits, which weights in doubles may be unable
  // to fit, and columns near the ends of double's range.
  kExtreme,
};

// Draws the loss, the shape, the storage and the columns from the seed.
HardTable DrawHardTable(int seed, Hardness hardness);
// Draws an L1 penalty or bounds, beside the ridge or in its place.
void AddKinks(int seed, HardTable* table);
// Draws weights that span up to 1e9, offsets, and for measurements other units
// and a heavy tail. Half of the tables that need no ridge lose it.
void AddHardRows(int seed, HardTable* table);

}  // namespace ceres_ext::problems

#endif  // TESTS_PROBLEMS_CONVERGENCE_HARD_TABLES_H_
