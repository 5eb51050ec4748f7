#ifndef PROBLEMS_INTERNAL_SOLVER_CONVERGENCE_PROOF_H_
#define PROBLEMS_INTERNAL_SOLVER_CONVERGENCE_PROOF_H_

#include "ceres_ext/internal/linear/factored_system.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/step/step_solver.h"
#include "problems/internal/solver/duality_gap.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// The last phase of a solve on a linear model. A Newton step that looks final
// may not be: the Hessian can lose a direction to rounding, or owe its
// curvature to a row that is about to go flat. So under a ridge the duality gap
// must confirm it. Each failure makes the next attempt dearer and tighter.
class ConvergenceProof {
 public:
  ConvergenceProof(const Plan& plan, ScoreModel* model)
      : plan_(plan), model_(model) {}

  // Sets the step's proven_gap, or else withdraws its estimates and may give it
  // a better direction. `system` is what the step came from.
  void Check(const StepRequest& request, const FactoredSystem& system,
             Step* step);

  // Whether a step from an older Hessian is good enough to be checked.
  bool accepts_old_factor() const;

 private:
  bool has_failed() const { return num_failures_ > 0; }
  // Returns false if another step is the cheaper way to a proof.
  bool ChooseSample(const StepRequest& request, const Step& step,
                    GapRequest* gap);
  // Whether the step leaves the region in which the model holds for some row.
  bool OutrunsModel(const Step& step);

  const Plan& plan_;
  ScoreModel* model_;
  int num_failures_ = 0;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_CONVERGENCE_PROOF_H_
