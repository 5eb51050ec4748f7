#ifndef PROBLEMS_INTERNAL_COLUMN_PICKER_H_
#define PROBLEMS_INTERNAL_COLUMN_PICKER_H_

#include <cstdint>
#include <vector>

#include "problems/feature_matrix.h"
#include "problems/internal/gram.h"
#include "problems/internal/rows.h"
#include "problems/internal/solver/scaled_columns.h"

namespace ceres_ext::problems::internal {

// Copies some of the columns of some rows. Refers to its arguments.
class ColumnPicker {
 public:
  // `columns` are ascending.
  ColumnPicker(const Rows& data, const std::vector<int>& columns);

  // A matrix with a row for each of `list`, dense if the data is.
  FeatureMatrix PickRows(RowList list) const;

  // Gives `out` the columns, and a column of ones if `intercept` is set. Each
  // row is scaled by the root of its weight. If `out` has the same rows, the
  // columns that it has are only scaled anew.
  static void PickColumns(const Rows& data, const std::vector<int>& columns,
                          const WeightedRows& sample, bool intercept,
                          int num_threads,
                          ::ceres_ext::internal::ScaledColumns* out);

 private:
  // Appends the picked entries of the rows: all of them if the data is dense.
  void Append(RowList list, Entries* picked) const;

  void AppendColumns(const WeightedRows& sample, bool intercept,
                     int num_threads,
                     ::ceres_ext::internal::ScaledColumns* out) const;

  const Rows& data_;
  const std::vector<int>& columns_;
  // For sparse data: each column's place among the picked ones, or -1.
  std::vector<int32_t> places_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_COLUMN_PICKER_H_
