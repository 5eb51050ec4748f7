#ifndef PROBLEMS_INTERNAL_COLUMN_MAP_H_
#define PROBLEMS_INTERNAL_COLUMN_MAP_H_

#include <vector>

#include "problems/internal/rows.h"
#include "problems/internal/solver/column_basis.h"

namespace ceres_ext::problems::internal {

using ::ceres_ext::internal::ColumnBasis;

// Computes the entries of a basis's columns from the user's. Their terms may
// cancel to 16 digits, so they are summed with 32.
class ColumnMap {
 public:
  ColumnMap(const Rows& rows, const ColumnBasis& basis);

  int size() const { return static_cast<int>(columns_.size()); }
  const std::vector<int>& columns() const { return columns_; }
  bool Replaces(uint32_t column) const { return places_[column] >= 0; }

  // Writes the new entries of the i-th row at out + i stride. Unless `sizes` is
  // null, sizes[i] becomes max_j |a_ij| / ColumnBasis::sizes[j].
  void Apply(RowList block, double* out, size_t stride,
             double* sizes = nullptr) const;

 private:
  struct Term {
    int input;
    ::ceres_ext::internal::DoubleDouble factor;
  };
  struct Output {
    ::ceres_ext::internal::DoubleDouble constant;
    std::vector<Term> terms;
    // ColumnBasis::LargestTerm if the column is redundant, and else zero.
    double largest_term;
  };

  // Writes the user's entries of the i-th row at out + i size().
  void Gather(RowList block, double* out) const;

  const Rows& rows_;
  std::vector<int> columns_;
  std::vector<double> sizes_;
  // For each of the user's columns: its place in columns_, or -1.
  std::vector<int> places_;
  std::vector<Output> outputs_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_COLUMN_MAP_H_
