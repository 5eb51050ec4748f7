#ifndef PROBLEMS_INTERNAL_SOLVER_COLUMN_BASIS_H_
#define PROBLEMS_INTERNAL_SOLVER_COLUMN_BASIS_H_

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <vector>

#include "ceres_ext/internal/base/double_double.h"
#include "ceres_ext/internal/base/wire.h"

namespace ceres_ext::internal {

// New columns in place of m of a linear model's own. With a the m entries of a
// row followed by a 1, the new entries are a'T. The model is the same if its
// weights for those columns and its intercept are T times the new ones.
struct ColumnBasis {
  // What is left of a sum whose terms cancel, relative to the terms, if they
  // were rounded when they were written down.
  static constexpr double kNoise = 16 * DBL_EPSILON;

  int size() const { return static_cast<int>(columns.size()); }
  const DoubleDouble& at(int j, int k) const {
    return map[j * (size() + 1) + k];
  }
  // The largest term of the k-th new column, in a row of the largest entries.
  double LargestTerm(int k) const {
    double largest = 0.0;
    for (int j = 0; j < size(); ++j) {
      largest = std::max(largest, std::abs(at(j, k).high) * sizes[j]);
    }
    return largest;
  }

  void Transfer(Wire* wire) { (*wire)(columns, sizes, map, is_redundant); }

  std::vector<int> columns;
  // About the largest entry of each.
  std::vector<double> sizes;
  // T, row-major, with m + 1 rows and columns.
  std::vector<DoubleDouble> map;
  // For each new column: whether an entry that is only kNoise counts as zero.
  // Without a ridge, such noise would be fitted with enormous weights.
  std::vector<int> is_redundant;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_COLUMN_BASIS_H_
