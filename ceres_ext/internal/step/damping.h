#ifndef CERES_EXT_INTERNAL_STEP_DAMPING_H_
#define CERES_EXT_INTERNAL_STEP_DAMPING_H_

#include <algorithm>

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

  // What to add to the diagonal of H, if it is on. `x` is in tangent order.
  Vector Shift(const Vector& diagonal, const Vector& x, double cost);
  // Also takes undamped steps, and lowers mu to where it would have let them
  // go as far as they went.
  void Observe(const Step& step, const StepOutcome& outcome);

  // Where the model lacks some curvature for good, as for a point that heads
  // for infinity, Nielsen's rule keeps the steps short. From now on mu falls
  // after each step that gains a fair share of its promise, and the scale is
  // diag(H) with no floor. That is safe only once the basin is settled.
  void Hasten() { is_hasty_ = true; }
  bool is_hasty() const { return is_hasty_; }

  double mu() const { return mu_; }
  void RaiseTo(double mu) { mu_ = is_on() ? std::max(mu_, mu) : 0.0; }
  bool is_on() const { return mu_ > 0.0; }

 private:
  double mu_;
  bool is_hasty_ = false;
  // Doubles with each rejection in a row.
  double rise_ = 1.0;
  // The first diagonal, and the last shift over mu.
  Vector first_;
  Vector scale_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_DAMPING_H_
