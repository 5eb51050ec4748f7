#ifndef CERES_EXT_INTERNAL_LINEAR_FACTORED_HESSIAN_H_
#define CERES_EXT_INTERNAL_LINEAR_FACTORED_HESSIAN_H_

#include <optional>
#include <string>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/linear/precise_cholesky.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"

namespace ceres_ext::internal {

// The Gauss-Newton Hessian H at the user's values, and a verdict on its rank.
// Blocks are those of the ParameterSpace, and columns are in its tangent space.
struct FactoredHessian {
  // For each block: a column that is undetermined even with all other blocks
  // held, or -1.
  std::vector<int> free_columns;
  // A column along which H is singular apart from those, or -1.
  int singular_column = -1;
  // If there is none: a factor whose inverse is the pseudo-inverse of H on all
  // blocks that have no free column.
  std::optional<PreciseCholesky> cholesky;
};

// Takes one pass over the terms, and a second if H is singular. The space must
// have a block. Returns false, with a message, if a term or a manifold fails.
bool FactorHessian(const ceres::Problem& problem, const ProblemIndex& index,
                   const ParameterSpace& space, int num_threads,
                   FactoredHessian* result, std::string* error);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_FACTORED_HESSIAN_H_
