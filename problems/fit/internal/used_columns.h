#ifndef PROBLEMS_FIT_INTERNAL_USED_COLUMNS_H_
#define PROBLEMS_FIT_INTERNAL_USED_COLUMNS_H_

#include <cstddef>
#include <optional>
#include <vector>

#include "ceres_ext/communicator.h"
#include "problems/feature_matrix.h"

namespace ceres_ext::problems::internal {

// A sparse matrix without its empty columns, whose weights are zero at the
// optimum. The solver's vectors have an entry per column, so on very wide data
// these would take most of its time and memory.
class UsedColumns {
 public:
  // Returns nothing where there is little to gain. With a communicator, all
  // ranks call together, and keep the columns that any of them uses. `matrix`
  // must outlive the result.
  static std::optional<UsedColumns> Find(const FeatureMatrix& matrix,
                                         Communicator* communicator);

  const FeatureMatrix& matrix() const { return matrix_; }

  // These take row-major matrices with `width` columns, which have a row per
  // feature and may have more, such as the intercept's. Empty stays empty.
  std::vector<double> Narrow(const std::vector<double>& all, int width) const;
  std::vector<double> Widen(const std::vector<double>& used, int width) const;

  // The row of a wide matrix that a row of the narrow one stands for.
  int WideRow(size_t row) const {
    return row < columns_.size()
               ? columns_[row]
               : static_cast<int>(num_all_columns_ + row - columns_.size());
  }

 private:
  UsedColumns() = default;

  size_t num_all_columns_ = 0;
  // Ascending.
  std::vector<int> columns_;
  FeatureMatrix matrix_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_USED_COLUMNS_H_
