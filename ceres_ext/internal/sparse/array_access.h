#ifndef CERES_EXT_INTERNAL_SPARSE_ARRAY_ACCESS_H_
#define CERES_EXT_INTERNAL_SPARSE_ARRAY_ACCESS_H_

#include <cstdint>
#include <string>

#include "ceres_ext/indexed_array.h"
#include "ceres_ext/internal/arrays/row_plan.h"
#include "ceres_ext/residual_array.h"

namespace ceres_ext::internal {

// What the block-sparse solver needs of an array's private parts.
class ArrayAccess {
 public:
  static const Table& Data(const ResidualArray& array) { return array.rows_; }
  static bool HasWeights(const ResidualArray& array) {
    return array.weights_.data != nullptr;
  }
  static double Weight(const ResidualArray& array, int64_t row) {
    return HasWeights(array) ? array.weights_.at(row, 0) : 1.0;
  }
  static bool CanBeTraced(const ResidualArray& array) {
    return array.can_be_traced_;
  }
  // See ResidualArray::CallOnRow.
  static bool Call(const ResidualArray& array, int64_t row,
                   double const* const* parameters, double* entries,
                   double* residuals, double* jacobian) {
    return array.CallOnRow(row, parameters, entries, residuals, jacobian);
  }
  // Keeps ResidualArray::HowItRuns truthful.
  static void NoteRun(const ResidualArray& array, int64_t num_rows,
                      int64_t num_on_jets) {
    array.history_->num_rows += num_rows;
    array.history_->num_on_jets += num_on_jets;
  }

  static const ResidualArray& Rows(const IndexedArray& array) {
    return *array.rows_;
  }
  // The place among the array's parameter blocks. The array must be valid.
  static int BlockOf(const IndexedArray& array, int64_t row, int argument) {
    return array.BlockOf(row, argument);
  }
  static bool Expand(const IndexedArray& array, const ceres::Problem& problem,
                     ExpandedProblem* expanded, std::string* error) {
    return array.Expand(problem, expanded, error);
  }
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_ARRAY_ACCESS_H_
