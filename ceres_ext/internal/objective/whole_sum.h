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

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_WHOLE_SUM_H_
