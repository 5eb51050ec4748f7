#ifndef CERES_EXT_INTERNAL_TERMS_CHECK_GRADIENTS_H_
#define CERES_EXT_INTERNAL_TERMS_CHECK_GRADIENTS_H_

#include <string>

#include "ceres/problem.h"
#include "ceres/solver.h"
#include "ceres_ext/internal/objective/parameter_space.h"

namespace ceres_ext::internal {

// Compares each block's Jacobians at x with finite differences. Returns a
// message about the first that differs, or nothing.
std::string FindGradientError(const ceres::Solver::Options& options,
                              const ceres::Problem& problem,
                              const ParameterSpace& space, const Vector& x);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_CHECK_GRADIENTS_H_
