#ifndef CERES_EXT_INTERNAL_OBJECTIVE_WHOLE_SUM_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_WHOLE_SUM_H_

#include "ceres_ext/batched_sum.h"

namespace ceres_ext::internal {

// Writes the cost of all terms of a sum with its ridge, and the gradient and
// the lower triangle of the Hessian unless they are null.
bool EvaluateWholeSum(const BatchedSum& sum, const double* x, double* cost,
                      double* gradient, double* hessian);

// Cycles per term, with the defaults of BatchedSum::Traits filled in.
double EvaluationCost(const BatchedSum::Traits& traits);

// BatchedSum::Evaluate fails at once if it is called on this thread for the sum
// named here. That lets an EvaluationCallback be triggered without a pass over
// the data.
const ceres::CostFunction*& SumToSkip();

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_WHOLE_SUM_H_
