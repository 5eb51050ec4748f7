#ifndef PROBLEMS_INTERNAL_SOLVER_DUALITY_GAP_H_
#define PROBLEMS_INTERNAL_SOLVER_DUALITY_GAP_H_

#include <limits>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/linear/factored_system.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

struct GapRequest {
  // The bound that is wanted.
  double tolerance = 0.0;
  // No term of the model's Hessian sample has a larger weight.
  double max_weight = 1.0;
  // A step that nearly solves H s = -g on that sample, or null.
  const Vector* step = nullptr;
  // Spare no pass: measure the rounding errors, and treat every column that
  // dwarfs its ridge as if it had none.
  bool is_thorough = false;
  int max_cg_iterations = 0;
  int num_threads = 1;
};

struct GapBound {
  // The cost is no more than this above its minimum.
  double gap = std::numeric_limits<double>::infinity();
  // Rounding errors alone exceed the tolerance.
  bool is_hopeless = false;
  // The Newton step that was found on the way. May be empty.
  Vector step;
};

// Bounds how far the cost of a linear model, on all terms, is above its
// minimum. For f(x) = sum_i l_i(a_i'x) + sum_j r_j x_j^2, any slopes v_i give
//
//   f(x) - min f <= sum_i [l_i(a_i'x) - (tangent of l_i with slope v_i)(a_i'x)]
//                   + sum_j (sum_i v_i a_ij + 2 r_j x_j)^2 / (4 r_j),
//
// which is the duality gap. The slopes at x make the first sum zero, but leave
// the gradient in the second, where a small ridge magnifies it. So the slopes
// of the Hessian sample are moved as a Newton step would move them. The bound
// holds however poor the step or the sample, and is about max_weight times the
// true distance if both are good.
//
// `system` preconditions.
GapBound BoundDualityGap(ScoreModel* model, const FactoredSystem& system,
                         const GapRequest& request);

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_DUALITY_GAP_H_
