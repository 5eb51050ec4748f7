#ifndef CERES_EXT_INTERNAL_TERMS_PLUS_CURVATURE_H_
#define CERES_EXT_INTERNAL_TERMS_PLUS_CURVATURE_H_

#include "ceres_ext/internal/arrays/row_sums.h"
#include "ceres_ext/internal/objective/parameter_space.h"

namespace ceres_ext::internal {

// On a manifold, the Hessian of f(Plus(x, step)) is P'HP + C, where P is
// PlusJacobian and C is the Hessian of g'Plus(x, step). A term that is linear
// in a unit vector has all its curvature in C. This adds to the sums' H a
// matrix M with P'MP = C. The job's variables are blocks of the space.
void AddPlusCurvature(const ParameterSpace& space, const RowJob& job,
                      RowSums* sums);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_PLUS_CURVATURE_H_
