#ifndef CERES_EXT_INTERNAL_TERMS_TERM_CURVATURES_H_
#define CERES_EXT_INTERNAL_TERMS_TERM_CURVATURES_H_

#include <functional>
#include <string>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"

namespace ceres_ext::internal {

// What some terms on the same parameter blocks add to the Gauss-Newton Hessian:
// root'root + hessian. One of the two matrices is empty.
struct TermCurvature {
  // The entries of the tangent space that the columns stand for.
  std::vector<int> columns;
  // For residuals: the rows of their Jacobian, with weights and losses applied,
  // or the triangle of its QR decomposition.
  Matrix root;
  // For convex terms, which have no such rows.
  Matrix hessian;
};

// Takes one pass over the terms that have a variable parameter, at the user's
// values. `visit` is called on this thread, and sees the same numbers in the
// same order at any thread count. Returns false, with a message, if a term or a
// manifold fails.
bool VisitTermCurvatures(const ceres::Problem& problem,
                         const ProblemIndex& index, const ParameterSpace& space,
                         int num_threads,
                         const std::function<void(const TermCurvature&)>& visit,
                         std::string* error);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_TERM_CURVATURES_H_
