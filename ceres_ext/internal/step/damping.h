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
  // Zero turns it off. Only a QR decomposition resolves a tiny mu.
  Damping(double initial_mu, bool uses_qr)
      : mu_(initial_mu), min_mu_(uses_qr ? 1e-24 : 1e-16) {}

  // What to add to the diagonal of H.
  Vector Shift(const Vector& diagonal);
  void Observe(const StepOutcome& outcome);

  bool is_on() const { return mu_ > 0.0; }
  // Whether good steps would still lower it.
  bool can_fall() const { return mu_ > min_mu_; }
  // Whether it shortens a step much, given s'diag(shift)s and all of the step's
  // curvature.
  bool HoldsBack(double damped, double curvature) const {
    return can_fall() && damped > 0.1 * curvature;
  }

 private:
  double mu_;
  double min_mu_;
  // Doubles with each rejection in a row.
  double rise_ = 1.0;
  // Keeps a parameter damped whose column of the Jacobian fades.
  Vector floor_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_DAMPING_H_
