#ifndef PROBLEMS_INTERNAL_SOLVER_DUAL_ASCENT_H_
#define PROBLEMS_INTERNAL_SOLVER_DUAL_ASCENT_H_

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// Coordinate ascent on the dual of a sum of convex terms and a ridge. Each term
// is replaced by a tangent, and x minimizes the result, which bounds the cost
// from below. A sweep moves each tangent in turn to where it raises that most.
class DualAscent {
 public:
  struct Progress {
    // An estimate of ProvenBound that costs nothing.
    double bound = 0.0;
    // About how far the cost of x was above that, during the sweep. The first
    // sweep cannot tell, and says infinity.
    double gap = 0.0;
    // The work, which is more than a pass if some terms got several turns.
    double passes = 1.0;
  };

  virtual ~DualAscent() = default;

  virtual Progress Sweep() = 0;
  // No point costs less than this, with rounding errors allowed for. May take a
  // pass over the terms.
  virtual double ProvenBound() const = 0;
  // Starts at zero.
  virtual const Vector& x() const = 0;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_DUAL_ASCENT_H_
