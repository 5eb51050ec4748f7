#ifndef CERES_EXT_INTERNAL_SUBSAMPLED_NEWTON_H_
#define CERES_EXT_INTERNAL_SUBSAMPLED_NEWTON_H_

#include "ceres/problem.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// Solve, for the minimizer SUBSAMPLED_NEWTON. Takes a fresh summary.
void SolveBySubsampledNewton(const Solver::Options& options,
                             ceres::Problem* problem, Solver::Summary* summary);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SUBSAMPLED_NEWTON_H_
