#ifndef PROBLEMS_INTERNAL_SOLVER_DUAL_PHASE_H_
#define PROBLEMS_INTERNAL_SOLVER_DUAL_PHASE_H_

#include <array>
#include <memory>
#include <optional>

#include "ceres_ext/internal/step/step_solver.h"
#include "problems/internal/solver/dual_ascent.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// The first steps of AUTO on a sum with few terms for its parameters: each
// leads to the point that dual ascent has reached.
//
// A sweep costs one pass and little work on vectors of parameters, and few
// sweeps suffice if the terms are nearly independent. The phase ends once the
// duality gap shows that they are not.
class DualPhase {
 public:
  DualPhase(ScoreModel* model, int num_threads)
      : model_(model), num_threads_(num_threads) {}

  // Returns nothing once the phase is over, or if it does not suit the problem.
  // A step without a direction says that the gap is within the tolerance.
  std::optional<Step> Compute(const StepRequest& request);

 private:
  bool Suits() const;
  // Returns whether the gap has come down to that share of the cost.
  bool SweepUntil(double relative_gap);
  std::optional<Step> StepToDualPoint() const;

  ScoreModel* model_;
  const int num_threads_;
  std::unique_ptr<DualAscent> ascent_;

  bool goes_on_ = true;
  int num_steps_ = 0;
  int num_sweeps_ = 0;
  // Of the last sweeps, newest first.
  std::array<DualAscent::Progress, 4> history_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_DUAL_PHASE_H_
