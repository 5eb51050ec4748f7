#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_SUMS_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_SUMS_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/arrays/row_loss.h"
#include "ceres_ext/internal/arrays/row_runner.h"

namespace ceres_ext::internal {

// What some rows of an array add to the objective. The matrices are lower
// triangles, row-major, with RowJob::width + 1 columns.
struct RowSums {
  double cost = 0.0;
  // For terms, the sum of their absolute values.
  double magnitude = 0.0;
  // From RowOrder::kGaussNewton on, the curvature
  // rho' J'J + 2 max(rho'', 0) J'r r'J, or the Hessian of terms. Its extra
  // row is the gradient.
  std::vector<double> hessian;
  // The rest of the loss's curvature, negated. Empty unless asked for.
  std::vector<double> negative_hessian;
  // The sum of the squares of what each residual adds to the diagonal of
  // rho' J'J, or each term to that of the Hessian. Empty unless asked for.
  std::vector<double> diagonal_squares;
};

struct RowSumRequest {
  // The order is raised as far as the loss needs.
  RowJob job;
  RowLoss loss;
  bool wants_negative_hessian = false;
  bool wants_diagonal_squares = false;
};

// Sets `sums` to those of the sample's rows at the positions [begin, end).
// Returns false if a row fails, or a sum is not finite.
bool SumRows(const RowSumRequest& request, const RowSample& sample,
             int64_t begin, int64_t end, RowSums* sums);

// Given positions on which SumRows fails, finds the first row that fails, by
// bisection. Returns a negative number if no row fails on its own.
int32_t FindFailingRow(const RowSumRequest& request, const RowSample& sample,
                       int64_t begin, int64_t end);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_SUMS_H_
