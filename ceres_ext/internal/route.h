// Who is to solve a problem.

#ifndef CERES_EXT_INTERNAL_ROUTE_H_
#define CERES_EXT_INTERNAL_ROUTE_H_

#include "ceres/problem.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

enum class Route {
  // The objective of any terms, which can be sampled.
  kSampled,
  // A SparseObjective, for least squares with few terms per parameter.
  kBlockSparse,
  // One of the other two, once indexed arrays have been replaced by their rows.
  kByRows,
  // Ceres's trust region. It alone finds the zeros within dense Jacobians.
  kCeres,
};

Route ChooseRoute(const Plan& plan, const ceres::Problem& problem,
                  const ProblemIndex& index, const ParameterSpace& space);

// Calls ceres::Solve, and fills in what our summary adds to Ceres's.
void HandOver(const Solver::Options& options, ceres::Problem* problem,
              Solver::Summary* summary);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ROUTE_H_
