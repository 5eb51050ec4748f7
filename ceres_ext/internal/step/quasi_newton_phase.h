#ifndef CERES_EXT_INTERNAL_STEP_QUASI_NEWTON_PHASE_H_
#define CERES_EXT_INTERNAL_STEP_QUASI_NEWTON_PHASE_H_

#include <array>
#include <optional>

#include "ceres_ext/internal/step/newton_phase.h"
#include "ceres_ext/internal/step/quasi_newton.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// AUTO's L-BFGS steps, while only the diagonal preconditions.
//
// Far from the minimum of a wide problem the curvature changes so fast that a
// long CG solves the wrong system; a step that costs one pass does better. CG
// takes over near the minimum, as only it can tell how near that is.
// It is also tried now and then in between, and stays while its steps are good.
class QuasiNewtonPhase {
 public:
  QuasiNewtonPhase(const QuadraticModel* model, NewtonPhase* newton,
                   int num_threads)
      : model_(model),
        newton_(newton),
        pairs_(newton->costs().QuasiNewtonPairs(), num_threads) {}

  // Returns nothing if it is CG's turn.
  std::optional<Step> Compute(const StepRequest& request);
  // Learns from steps of either kind.
  void Observe(const Step& step, const StepOutcome& outcome);

 private:
  bool IsDue(const StepRequest& request) const;

  const QuadraticModel* model_;
  NewtonPhase* newton_;
  QuasiNewton pairs_;
  bool cg_is_good_ = false;
  // Quasi-Newton steps in a row, and what the last of them gained.
  int run_ = 0;
  std::array<double, 2> decreases_{};
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_QUASI_NEWTON_PHASE_H_
