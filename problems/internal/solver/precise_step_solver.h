#ifndef PROBLEMS_INTERNAL_SOLVER_PRECISE_STEP_SOLVER_H_
#define PROBLEMS_INTERNAL_SOLVER_PRECISE_STEP_SOLVER_H_

#include <string>

#include "ceres_ext/internal/step/step_solver.h"
#include "problems/internal/solver/precise_lasso.h"
#include "problems/internal/solver/rounding_errors.h"
#include "problems/internal/solver/working_basis.h"

namespace ceres_ext::internal {

// Proximal Newton steps on all rows, for a solve that LassoStepSolver cannot
// finish. An L1 penalty or bounds tie the minimizer to the user's weights, but
// the terms are evaluated in a WorkingBasis, and PreciseLasso joins the two.
//
// The proof is that of LassoGap, with the ridge counted among the rows. The
// parameters of the face are exact. Any other's q_j is the slope along its
// PreciseLasso::Line, whose rounding error is that of what the face leaves of
// its column. For a total beside its parts, that is nothing.
class PreciseStepSolver final : public StepSolver {
 public:
  // A step costs the cube of the parameters that it may move.
  static bool IsAffordable(const ScoreModel& model);

  PreciseStepSolver(ScoreModel* model, const WorkingBasis& basis)
      : model_(model), basis_(basis), outputs_(model->shape().num_outputs) {}

  Step Compute(const StepRequest& request) override;
  std::string Describe() const override {
    return "proximal Newton in 32 digits";
  }

 private:
  // Sets `moved_` to whole rows of parameters, and returns their columns.
  Indices ChooseColumns();
  PreciseLasso::Terms MakeTerms(const Indices& columns);
  // Returns infinity if it finds no gap within the tolerance.
  double Prove(double tolerance, PreciseLasso* lasso);
  // For the moved slopes, whose gradient is `slopes`.
  double Gap(double tolerance, double rows_gap, const Vector& slopes,
             PreciseLasso* lasso);

  ScoreModel* model_;
  const WorkingBasis& basis_;
  const int outputs_;

  // Of the current step. The gradient is that of the terms, in their basis.
  RoundingErrors rounding_;
  Vector gradient_;
  Indices moved_;
  Vector ridge_;
  std::vector<StepPenalty> penalties_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_PRECISE_STEP_SOLVER_H_
