#ifndef PROBLEMS_INTERNAL_SOLVER_LASSO_STEP_SOLVER_H_
#define PROBLEMS_INTERNAL_SOLVER_LASSO_STEP_SOLVER_H_

#include <memory>

#include "problems/internal/solver/proximal_step_solver.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// Proximal Newton on a linear model with an L1 penalty or bounds. A step moves
// only a working set of columns, and the duality gap proves convergence.
class LassoStepSolver final : public ProximalStepSolver {
 public:
  LassoStepSolver(const Plan& plan, ScoreModel* model)
      : ProximalStepSolver(plan, model), model_(model) {}

  Step Compute(const StepRequest& request) override;

 private:
  WorkingSet ChooseWorkingSet(const StepRequest& request,
                              const StepPenalties& penalties) const override;
  void DrawSample(const StepRequest& request) override;
  double DensePrice(const WorkingSet& set, double terms) const override;
  std::unique_ptr<WorkingHessian> MakeHessian(const WorkingSet& set) override;
  bool Refine(const StepRequest& request, Subproblem* problem,
              Step* step) override;

  // Roughly how many entries the set's columns have in that many terms.
  double Entries(const WorkingSet& set, double terms) const;
  // Whether forming only those columns' Hessian is cheaper than forming all.
  bool PicksColumns(const Indices& columns) const;
  // The size of the matrix that the rows give on the way to the set's.
  int64_t FormedSize(const WorkingSet& set) const;
  Matrix FormFromRows(const WorkingSet& set);
  bool is_thorough(const StepRequest& request) const;
  bool needs_proof() const;

  ScoreModel* model_;
  // The largest weight in the sample.
  double max_weight_ = 1.0;
  int num_failed_proofs_ = 0;
  // See LassoGap::is_early.
  int num_early_proofs_ = 0;
  // The last step's working set, and the diagonal of its Hessian.
  Indices moved_;
  Vector diagonal_;
  // Steps along a direction whose curvature is lost in rounding.
  int num_blind_steps_ = 0;
  // The data's columns could be copied out when that was last tried.
  bool has_columns_ = false;
  ScaledColumns columns_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LASSO_STEP_SOLVER_H_
