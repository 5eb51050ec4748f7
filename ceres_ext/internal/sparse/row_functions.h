// One row of an array as an ordinary residual block.

#ifndef CERES_EXT_INTERNAL_SPARSE_ROW_FUNCTIONS_H_
#define CERES_EXT_INTERNAL_SPARSE_ROW_FUNCTIONS_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres/loss_function.h"
#include "ceres_ext/residual_array.h"

namespace ceres_ext::internal {

// Both classes refer to the array.
class RowFunction final : public ceres::CostFunction {
 public:
  // Has the functor's arguments.
  RowFunction(const ResidualArray& array, int64_t row);
  // For a ceres::Problem, which takes no block twice: removes the repeats from
  // the row's blocks, and has the rest. While the row's weight is zero, it is
  // not read and its residuals are zero. Keeps `owner` alive.
  RowFunction(const ResidualArray& array, int64_t row,
              std::vector<double*>* blocks, std::shared_ptr<void> owner);

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override;

 private:
  const ResidualArray& array_;
  const int64_t row_;
  const bool follows_weight_ = false;
  // For each argument, its parameter block. Empty if none is repeated.
  std::vector<int> blocks_;
  const std::shared_ptr<void> owner_;
};

// The array's present loss, times the row's present weight. A negative weight
// gives NaN.
class WeightedRowLoss final : public ceres::LossFunction {
 public:
  WeightedRowLoss(const ResidualArray& array, int64_t row)
      : array_(array), row_(row) {}

  void Evaluate(double s, double rho[3]) const override;

 private:
  const ResidualArray& array_;
  const int64_t row_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_ROW_FUNCTIONS_H_
