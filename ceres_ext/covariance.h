// The curvature and the covariance at a solution, from one pass over the terms
// and with no stored Jacobian.

#ifndef CERES_EXT_COVARIANCE_H_
#define CERES_EXT_COVARIANCE_H_

#include <string>
#include <utility>
#include <vector>

#include "ceres/problem.h"

namespace ceres_ext {

// The Gauss-Newton Hessian H of the problem's cost at the present parameters:
// J'J, with weights and losses applied as ceres::Problem::Evaluate applies a
// loss to a residual block. Convex terms add their exact Hessians.
//
// The result is the part of H for the listed parameter blocks: a row-major
// square matrix over their tangent spaces, laid end to end. A block that is
// constant, or is in no residual block, gets zeros. Returns false, with a
// message, if the problem cannot be evaluated.
bool ComputeHessian(const ceres::Problem& problem,
                    const std::vector<const double*>& blocks,
                    std::vector<double>* hessian, std::string* error,
                    int num_threads = 1);

// Likewise for the inverse of H over all variable parameters, as
// ceres::Covariance gives it in tangent space, and as accurately. That is the
// covariance if the residuals have unit variance.
//
// Also returns false, and names a parameter, if the Jacobian lacks full rank by
// the tolerance of Ceres's SPARSE_QR. Unlike Ceres, it does not refuse a
// problem for the units of its parameters alone. Nor does it refuse
// for a block that is not listed and is undetermined by itself, that is, even
// with all other blocks held, as is a point that only one camera sees. The
// result is then that of the pseudo-inverse. A freedom that moves several
// blocks at once, such as a gauge, is always refused.
bool ComputeCovariance(const ceres::Problem& problem,
                       const std::vector<const double*>& blocks,
                       std::vector<double>* covariance, std::string* error,
                       int num_threads = 1);

struct CovarianceBlocks {
  // For each pair (a, b): the row-major matrix with a row for each tangent
  // direction of a, and a column for each of b. It holds zeros if either block
  // is constant, and otherwise NaNs if either is undetermined.
  std::vector<std::vector<double>> matrices;
  // All of the problem's blocks that are undetermined by themselves, in order
  // of first use. Then the pairs' variable blocks that are in no residual
  // block.
  std::vector<const double*> undetermined;
};

// The same covariance for chosen pairs of blocks, as ceres::Covariance::Compute
// takes them, with no dense matrix. Pairs may repeat, in either order. A block
// that is undetermined by itself is no error here, even in a pair.
//
// All pairs of a block with itself, or with one that shares a residual block,
// together cost about two more factorizations of H. Any other pair may cost a
// sparse solve for each column.
bool ComputeCovarianceBlocks(
    const ceres::Problem& problem,
    const std::vector<std::pair<const double*, const double*>>& pairs,
    CovarianceBlocks* covariance, std::string* error, int num_threads = 1);

}  // namespace ceres_ext

#endif  // CERES_EXT_COVARIANCE_H_
