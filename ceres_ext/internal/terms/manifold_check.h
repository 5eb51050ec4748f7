#ifndef CERES_EXT_INTERNAL_TERMS_MANIFOLD_CHECK_H_
#define CERES_EXT_INTERNAL_TERMS_MANIFOLD_CHECK_H_

#include <string>

#include "ceres/problem.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"

namespace ceres_ext::internal {

// Compares PlusJacobian with finite differences of Plus, for each manifold that
// a residual array uses. Returns false, and names the block, if they disagree.
//
// Some programs write their Jacobians in tangent space, and have PlusJacobian
// return [I; 0]. That suits their own cost functions, but an array is
// differentiated in ambient space, and needs the true derivative.
bool CheckManifoldsOfArrays(const ceres::Problem& problem,
                            const ProblemIndex& index,
                            const ParameterSpace& space, std::string* error);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_MANIFOLD_CHECK_H_
