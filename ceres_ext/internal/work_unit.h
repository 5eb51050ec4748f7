#ifndef CERES_EXT_INTERNAL_WORK_UNIT_H_
#define CERES_EXT_INTERNAL_WORK_UNIT_H_

#include "ceres/problem.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/solver.h"
#include "ceres_ext/work.h"

namespace ceres_ext::internal {

struct TermTotals {
  void Add(double count, double num_residuals, double width) {
    terms += count;
    entries += count * num_residuals * width;
    pairs += count * num_residuals * width * (width + 1.0) / 2.0;
  }
  WorkUnit Unit() const { return {terms, entries / terms, pairs / terms}; }

  double terms = 0.0;
  double entries = 0.0;
  double pairs = 0.0;
  // Ceres sees all the terms of a batched sum as one residual.
  double batched_terms = 0.0;
};

// Terms without a variable parameter are left out. If there are no others, a
// term is taken to depend on all parameters.
WorkUnit WorkUnitOf(const ceres::Problem& problem, const ProblemIndex& index,
                    const ParameterSpace& space);

// Fills in the work of one of Ceres's own minimizers, from its iterations and
// the problem's structure. No solver pays for zeros: a dense Jacobian counts as
// the sparse one, and QR as the normal equations.
void CountBuiltInWork(const ceres::Problem& problem, Solver::Summary* summary);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_WORK_UNIT_H_
