// The three kinds of work on a least-squares problem: see
// problems/fit/least_squares.h.

#ifndef PROBLEMS_INTERNAL_LEAST_SQUARES_SOLVERS_H_
#define PROBLEMS_INTERNAL_LEAST_SQUARES_SOLVERS_H_

#include <memory>
#include <vector>

#include "problems/internal/least_squares/hessian.h"

namespace ceres_ext::problems::internal {

// Some columns in ascending order, and both triangles of their Hessian.
struct ColumnSet {
  std::vector<int> columns;
  Hessian hessian;
};

// The rows in use, and their centred targets.
struct SquaresProblem : CenteredTargets {
  const Design& design;
  Hessians* hessians;
  // Z' targets', once it has been computed.
  Matrix products;
  // The lasso's last working set, or null.
  std::shared_ptr<const ColumnSet> set;

  const Matrix& Products() {
    if (products.size() == 0) products = design.Accumulate(targets);
    return products;
  }
};

// Several models, with a row of weights for each.
struct SquaresFits {
  Eigen::Map<Matrix> weights;
  Eigen::Map<Vector> costs;
  // Bounds on the distances from the least costs, but for CostOfRounding.
  Eigen::Map<Vector> gaps;
};

// Fits the targets `chosen`, each into its own row of `fits`.
void SolveRidge(SquaresProblem* problem, const std::vector<int>& chosen,
                double ridge, double tolerance, SquaresFits* fits);

struct LassoPenalty {
  double l1;
  double ridge;
};

// Fits a target at each penalty, the first time from the first row of weights.
void SolveLassoPath(SquaresProblem* problem, int target,
                    const std::vector<LassoPenalty>& penalties, bool positive,
                    double tolerance, SquaresFits* fits);

// Returns the sums of the squared leave-one-out residuals, with a row for each
// ridge and a column for each target. NaN marks what rounding leaves unknown.
// Unless it is null, `residuals` receives for each of these a number for each
// row of the data.
Matrix LeaveOneOut(SquaresProblem* problem, const std::vector<double>& ridges,
                   double* residuals);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_LEAST_SQUARES_SOLVERS_H_
