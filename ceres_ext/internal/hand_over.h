#ifndef CERES_EXT_INTERNAL_HAND_OVER_H_
#define CERES_EXT_INTERNAL_HAND_OVER_H_

// AUTO hands a problem with nothing to sample, such as a pose graph or a
// bundle, to Ceres's trust region. Its sparse and Schur solvers are faster than
// ours.

#include "ceres/problem.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// Why Ceres is to solve the problem, or null if it is not.
const char* ReasonToHandOver(const Plan& plan, const ProblemIndex& index,
                             const ParameterSpace& space);

// Calls ceres::Solve, and fills in what our summary adds to Ceres's.
void HandOver(const Solver::Options& options, const char* reason,
              ceres::Problem* problem, Solver::Summary* summary);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_HAND_OVER_H_
