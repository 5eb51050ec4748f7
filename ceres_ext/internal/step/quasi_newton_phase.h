#ifndef CERES_EXT_INTERNAL_STEP_QUASI_NEWTON_PHASE_H_
#define CERES_EXT_INTERNAL_STEP_QUASI_NEWTON_PHASE_H_

#include <array>

#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// Says when AUTO takes quasi-Newton steps instead of running CG.
//
// Far from the minimum of a wide problem the curvature changes so fast that a
// long CG solves the wrong system; a step that costs one pass does better. CG
// takes over near the minimum, as only it can tell how near that is, and is
// tried now and then in between. It stays for as long as its steps are good.
class QuasiNewtonPhase {
 public:
  bool IsDue(const Point& point, const StepRequest& request) const;
  // The diagonal settles as the steps shorten, so this is ever more seldom.
  bool RenewsDiagonal() const;
  // The steps so far grow with the root of the condition number, which puts the
  // least eigenvalue under the diagonal at about this.
  double LikelyMinEigenvalue() const;
  // Takes steps of either kind.
  void Observe(const Step& step, const StepOutcome& outcome);

 private:
  int num_steps_ = 0;
  bool cg_is_good_ = false;
  // Quasi-Newton steps in a row, and what the last of them gained.
  int run_ = 0;
  std::array<double, 2> decreases_{};
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_QUASI_NEWTON_PHASE_H_
