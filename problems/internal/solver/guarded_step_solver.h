#ifndef PROBLEMS_INTERNAL_SOLVER_GUARDED_STEP_SOLVER_H_
#define PROBLEMS_INTERNAL_SOLVER_GUARDED_STEP_SOLVER_H_

#include <memory>
#include <string>
#include <utility>

#include "ceres_ext/internal/step/step_solver.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// What a solve has learnt about where its quadratic model fails. It outlasts a
// change of the basis.
struct Safeguards {
  // The last Softening::floor in force, and the one below which none is tried
  // again.
  double last_floor = 1.0;
  double least_floor = 0.05;
  // Samples miss some column, so that no more are drawn.
  bool needs_all_rows = false;
};

// Guards a linear model's Newton steps where the Hessian is no guide:
//
// - Far out on a straight tail of its loss, a row has a slope and no curvature,
//   so steps overshoot without limit. Rows then get a share of the curvature of
//   iteratively reweighted least squares. That share is adapted as the damping
//   of Levenberg and Marquardt is, and is zero in any evidence of convergence.
// - Without a penalty, nothing holds a weight whose rows a sample has missed.
// - On an exponential tail, a Newton step moves the scores by only 1.
class GuardedStepSolver final : public StepSolver {
 public:
  GuardedStepSolver(std::unique_ptr<StepSolver> inner, ScoreModel* model,
                    Safeguards* guards)
      : inner_(std::move(inner)), model_(model), guards_(*guards) {}

  Step Compute(const StepRequest& request) override;
  void Observe(const Step& step, const StepOutcome& outcome) override;
  std::string Describe() const override { return inner_->Describe(); }

 private:
  Step Solve(StepRequest request);
  // A step that claims nothing about the minimum.
  Step Guess(StepRequest request);
  Step SolveWithFloor(const StepRequest& request);
  Step SolveOnPlateau(const StepRequest& request);
  bool MissesAColumn();
  // Whether the step promises more than the whole cost.
  bool IsWild(const Step& step) const;
  void Stretch(Step* step);
  double floor() const { return model_->softening().floor; }
  void SetFloor(double floor);

  std::unique_ptr<StepSolver> inner_;
  ScoreModel* model_;
  Safeguards& guards_;
  // For the next step.
  double next_floor_ = floor();
  // Since the rows' own floors were last updated.
  bool has_moved_ = true;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_GUARDED_STEP_SOLVER_H_
