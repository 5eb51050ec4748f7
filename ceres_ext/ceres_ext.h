// Includes Ceres and all of the plugin, apart from
// ceres_ext/mpi_communicator.h.

#ifndef CERES_EXT_CERES_EXT_H_
#define CERES_EXT_CERES_EXT_H_

#include "ceres/ceres.h"
#include "ceres_ext/autodiff_indexed_array.h"
#include "ceres_ext/autodiff_residual_array.h"
#include "ceres_ext/autodiff_scalar_term.h"
#include "ceres_ext/autodiff_term_array.h"
#include "ceres_ext/batched_sum.h"
#include "ceres_ext/communicator.h"
#include "ceres_ext/covariance.h"
#include "ceres_ext/image_interpolator.h"
#include "ceres_ext/l1_penalty.h"
#include "ceres_ext/options.h"
#include "ceres_ext/scalar_term.h"
#include "ceres_ext/solver.h"
#include "ceres_ext/term_stream.h"
#include "ceres_ext/types.h"

namespace ceres_ext {

// A GradientProblem has no terms to sample, so Ceres solves it. As a template,
// this is not ambiguous with ceres::Solve where both are in scope.
template <typename = void>
void Solve(const ceres::GradientProblemSolver::Options& options,
           const ceres::GradientProblem& problem, double* parameters,
           ceres::GradientProblemSolver::Summary* summary) {
  ceres::Solve(options, problem, parameters, summary);
}

}  // namespace ceres_ext

#endif  // CERES_EXT_CERES_EXT_H_
