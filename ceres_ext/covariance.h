// The curvature and the covariance at a solution, from one pass over the terms
// and with no stored Jacobian.

#ifndef CERES_EXT_COVARIANCE_H_
#define CERES_EXT_COVARIANCE_H_

#include <string>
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
// problem for the units of its parameters alone.
bool ComputeCovariance(const ceres::Problem& problem,
                       const std::vector<const double*>& blocks,
                       std::vector<double>* covariance, std::string* error,
                       int num_threads = 1);

}  // namespace ceres_ext

#endif  // CERES_EXT_COVARIANCE_H_
