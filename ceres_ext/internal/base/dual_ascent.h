#ifndef CERES_EXT_INTERNAL_BASE_DUAL_ASCENT_H_
#define CERES_EXT_INTERNAL_BASE_DUAL_ASCENT_H_

#include <cstdint>
#include <memory>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// Coordinate ascent on the dual of a sum of convex terms and a ridge. Each term
// is replaced by a tangent, and x minimizes the result, which bounds the cost
// from below. A sweep moves each tangent in turn to where it raises that most.
class DualAscent {
 public:
  struct Progress {
    // No point costs less. With an intercept, that holds to second order.
    double bound = 0.0;
    // About how far the cost of x was above that, during the sweep. The first
    // sweep cannot tell, and says infinity.
    double gap = 0.0;
  };

  virtual ~DualAscent() = default;

  virtual Progress Sweep() = 0;
  // Starts at zero.
  virtual const Vector& x() const = 0;
};

// A second base class for a BatchedSum that knows its dual.
class HasDual {
 public:
  virtual ~HasDual() = default;

  // May return null. The result refers to the sum.
  virtual std::unique_ptr<DualAscent> StartDualAscent(uint64_t seed) const = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_DUAL_ASCENT_H_
