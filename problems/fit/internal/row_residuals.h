// The terms of a linear model as least-squares residuals, sqrt(2 f_i) for each
// row. The trust region builds its model from the Jacobian, which has rank one
// if the whole sum is a single residual.

#ifndef PROBLEMS_FIT_INTERNAL_ROW_RESIDUALS_H_
#define PROBLEMS_FIT_INTERNAL_ROW_RESIDUALS_H_

#include <memory>

#include "ceres/problem.h"
#include "ceres_ext/batched_sum.h"
#include "problems/feature_matrix.h"

namespace ceres_ext::problems::internal {

// All of `parameters` is one block, and the Jacobian is dense.
void AddDenseRowResiduals(const std::shared_ptr<const BatchedSum>& sum,
                          double* parameters, ceres::Problem* problem);

// Each feature's weights are a block, and a row touches only the blocks of its
// stored entries and of the intercept.
void AddSparseRowResiduals(const std::shared_ptr<const BatchedSum>& sum,
                           const FeatureMatrix& features, bool intercept,
                           double* parameters, ceres::Problem* problem);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_ROW_RESIDUALS_H_
