#ifndef PROBLEMS_FIT_INTERNAL_USED_COLUMNS_H_
#define PROBLEMS_FIT_INTERNAL_USED_COLUMNS_H_

#include <cstddef>
#include <optional>
#include <vector>

#include "ceres_ext/communicator.h"
#include "problems/feature_matrix.h"

namespace ceres_ext::problems::internal {

// A sparse matrix with fewer columns and the same optimum. The solver's vectors
// have an entry per column, so on very wide data they would take most of its
// time and memory.
//
// An empty column has a weight of zero. The columns that occur in one row only,
// as most pairs of words do, can all be one column: for a given score, a ridge
// is least if their weights are in proportion to their entries, and an L1
// penalty if the largest entry has all the weight.
class UsedColumns {
 public:
  // The penalty, if all columns have the same and it is of one kind.
  enum class Norm { kOther, kL1, kL2 };

  // Returns nothing where there is little to gain. With a communicator, all
  // ranks call together, and keep the columns that any of them uses. `matrix`
  // must outlive the result.
  static std::optional<UsedColumns> Find(const FeatureMatrix& matrix, Norm norm,
                                         Communicator* communicator);

  const FeatureMatrix& matrix() const { return matrix_; }

  // These take row-major matrices with `width` columns, which have a row per
  // feature and may have more, such as the intercept's. Empty stays empty.
  std::vector<double> Narrow(const std::vector<double>& all, int width) const;
  std::vector<double> Widen(const std::vector<double>& used, int width) const;

  // The row of a wide matrix that a row of the narrow one stands for, or one of
  // those rows.
  int WideRow(size_t row) const;

 private:
  // A column's weight is this share of the weight of the column that it joined.
  struct Part {
    int column;
    int joined;
    double share;
  };

  UsedColumns() = default;

  // Both give the matrix the columns of `columns_`. The second joins the
  // others, and fails if their entries are too large or small to be squared.
  template <typename Index>
  void Renumber();
  template <typename Index>
  bool Join(Norm norm, size_t num_parts);

  size_t num_all_columns_ = 0;
  // Those that stay as they are, ascending. The joined ones follow them.
  std::vector<int> columns_;
  SharedArray<Part> parts_;
  FeatureMatrix matrix_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_USED_COLUMNS_H_
