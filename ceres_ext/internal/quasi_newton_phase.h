#ifndef CERES_EXT_INTERNAL_QUASI_NEWTON_PHASE_H_
#define CERES_EXT_INTERNAL_QUASI_NEWTON_PHASE_H_

#include "ceres_ext/internal/quasi_newton.h"
#include "ceres_ext/internal/step_solver.h"

namespace ceres_ext::internal {

// Says when AUTO takes quasi-Newton steps instead of running CG.
//
// Far from the minimum of a wide problem the curvature changes so fast that a
// long CG solves the wrong system; a step that costs one pass does better. CG
// takes over near the minimum, as only it can tell how near that is, and is
// tried now and then in between. It stays for as long as its steps are good.
class QuasiNewtonPhase {
 public:
  QuasiNewtonPhase(int capacity, int num_threads)
      : num_threads_(num_threads), memory_(capacity, num_threads) {}

  bool IsDue(const Point& point, const StepRequest& request) const;

  QuasiNewton& memory() { return memory_; }

  // Call these before and after each step, of either kind.
  void Begin(const Point& point);
  void End(const Point& point, const Step& step, const StepOutcome& outcome);

 private:
  const int num_threads_;
  QuasiNewton memory_;
  Vector gradient_;
  bool has_begun_ = false;
  bool cg_is_good_ = false;
  // Quasi-Newton steps in a row, and a running mean of what they gained.
  int run_ = 0;
  double usual_decrease_ = 0.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_QUASI_NEWTON_PHASE_H_
