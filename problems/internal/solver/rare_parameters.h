#ifndef PROBLEMS_INTERNAL_SOLVER_RARE_PARAMETERS_H_
#define PROBLEMS_INTERNAL_SOLVER_RARE_PARAMETERS_H_

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/quadratic_model.h"

namespace ceres_ext::internal {

// Among very many terms, the function tolerance would hide all that one of them
// can gain, so a parameter that only a few terms touch could be left anywhere.
// Such a one has little more curvature than its ridge gives it. Returns whether
// the step still moves one noticeably.
bool MovesRareParameter(const QuadraticModel& model,
                        const Vector& hessian_diagonal, const Vector& step,
                        double final_decrease);

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_RARE_PARAMETERS_H_
