#ifndef CERES_EXT_INTERNAL_STEP_DAMPING_H_
#define CERES_EXT_INTERNAL_STEP_DAMPING_H_

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// Levenberg-Marquardt damping, mu diag(H), for objectives that may not be
// convex. A line search alone cannot mend a Gauss-Newton direction that a
// nearly singular Jacobian has spoilt.
class Damping {
 public:
  // Zero turns it off.
  explicit Damping(double initial_mu) : mu_(initial_mu) {}

  // What to add to the diagonal of H.
  Vector Shift(const Vector& diagonal);
  void Observe(const StepOutcome& outcome);

  bool is_on() const { return mu_ > 0.0; }
  // Whether good steps would still lower it.
  bool can_fall() const;

 private:
  double mu_;
  // Doubles with each rejection in a row.
  double rise_ = 1.0;
  // Limits the fall after a step was too long, and eases with each good one. In
  // a curved valley, mu would otherwise swing between too high and too low.
  double fall_ = 0.0;
  // Keeps a parameter damped whose column of the Jacobian fades.
  Vector floor_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_DAMPING_H_
