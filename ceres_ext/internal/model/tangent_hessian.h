#ifndef CERES_EXT_INTERNAL_MODEL_TANGENT_HESSIAN_H_
#define CERES_EXT_INTERNAL_MODEL_TANGENT_HESSIAN_H_

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/objective/parameter_space.h"

namespace ceres_ext::internal {

// Sets `tangent` to P'HP, with P from ParameterSpace::PlusJacobian. Both
// Hessians have the cells of a BlockPattern, and the result has every diagonal
// entry too. As P is block diagonal, this takes one pass over H.
void ToTangentHessian(const ParameterSpace& space,
                      const SparseMatrix& plus_jacobian,
                      const SparseMatrix& hessian, SparseMatrix* tangent);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MODEL_TANGENT_HESSIAN_H_
