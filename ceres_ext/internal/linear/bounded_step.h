#ifndef CERES_EXT_INTERNAL_LINEAR_BOUNDED_STEP_H_
#define CERES_EXT_INTERNAL_LINEAR_BOUNDED_STEP_H_

#include <functional>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/linear/conjugate_gradient.h"
#include "ceres_ext/internal/model/evaluator.h"

namespace ceres_ext::internal {

// Solves A x = b for the entries where `free` is 1, and leaves x zero where it
// is 0, as b is. An empty `free` means all entries.
using FreeSolver =
    std::function<LinearSolution(const Vector& b, const Vector& free)>;

// Minimizes g's + s'As / 2 within the point's bounds, by an active set method
// in which each round lowers the model.
LinearSolution MinimizeWithinBounds(const Point& point,
                                    const LinearMap& multiply,
                                    const FreeSolver& solve);

// The penalty sum_j weights_j |x_j + s_j| on a step s.
struct L1Step {
  const Vector& weights;
  Vector x;
  // The diagonal of A.
  Vector diagonal;
  // How many products with A are worth spending to save a solve.
  int products_per_solve;
  // See CgOptions.
  double eta;
  double final_decrease;
};

// g's plus the change of the penalty over the whole step.
double L1Slope(const Vector& weights, const Vector& x, const Vector& gradient,
               const Vector& step);

// Minimizes that model plus the penalty. Accelerated proximal gradient steps
// (FISTA) find the parameters that a kink or a bound holds, and a solve for the
// others follows, in turns.
LinearSolution MinimizeWithL1(const Point& point, const L1Step& l1,
                              const LinearMap& multiply,
                              const FreeSolver& solve);

// The map, with its result set to zero where `free` is. Refers to both.
LinearMap Restrict(const LinearMap& map, const Vector& free);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_BOUNDED_STEP_H_
