// The terms of a linear model as least-squares residuals, sqrt(2 f_i) for each
// row. The trust region builds its model from the Jacobian, which has rank one
// if the whole sum is a single residual.

#ifndef TOOLS_FORMULATIONS_ROW_RESIDUALS_H_
#define TOOLS_FORMULATIONS_ROW_RESIDUALS_H_

#include <memory>

#include "ceres/problem.h"
#include "ceres_ext/batched_sum.h"
#include "problems/feature_matrix.h"

namespace ceres_ext::tools::internal {

// All of `parameters` is one block, and the Jacobian is dense.
void AddDenseRowResiduals(const std::shared_ptr<const BatchedSum>& sum,
                          double* parameters, ceres::Problem* problem);

// Each feature's weights are a block, and a row touches only the blocks of its
// stored entries and of the intercept.
void AddSparseRowResiduals(const std::shared_ptr<const BatchedSum>& sum,
                           const problems::FeatureMatrix& features,
                           bool intercept, double* parameters,
                           ceres::Problem* problem);

}  // namespace ceres_ext::tools::internal

#endif  // TOOLS_FORMULATIONS_ROW_RESIDUALS_H_
