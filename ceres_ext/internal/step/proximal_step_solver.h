#ifndef CERES_EXT_INTERNAL_STEP_PROXIMAL_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_PROXIMAL_STEP_SOLVER_H_

#include <memory>
#include <string>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/linear/cost_model.h"
#include "ceres_ext/internal/proximal/lasso_model.h"
#include "ceres_ext/internal/proximal/working_hessian.h"
#include "ceres_ext/internal/step/auto_hessian_sample.h"
#include "ceres_ext/internal/step/damping.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The step solver of AUTO under an L1 penalty, and for a linear model with
// bounds: proximal Newton (Lee, Sun and Saunders, 2014) on a sampled Hessian
// and a working set. Step::slope includes the change of the penalty over the
// whole step, as in the line search of Tseng and Yun.
class ProximalStepSolver final : public StepSolver {
 public:
  ProximalStepSolver(const Settings& settings, QuadraticModel* model);

  Step Compute(const StepRequest& request) override;
  void Observe(const Step& step, const StepOutcome& outcome) override;
  std::string Describe() const override;

 private:
  // Evidence is undamped, and from all terms.
  Step Solve(const StepRequest& request, bool is_evidence);
  WorkingSet ChooseWorkingSet(const StepPenalties& penalties) const;
  StepPenalty WithinRadius(StepPenalty penalty) const;
  void DrawSample(const StepRequest& request, const WorkingSet& set);
  // What a dense matrix would cost, or infinity if it would not fit.
  double DensePrice(const WorkingSet& set, double terms) const;
  // Roughly how many entries the set's columns have in that many terms.
  double Entries(const WorkingSet& set, double terms) const;
  std::unique_ptr<WorkingHessian> MakeHessian(const WorkingSet& set);
  // `flat` has the places of the set's flat features; see FlatFeatures.
  void RaiseShift(const WorkingSet& set, const Indices& flat,
               const StepPenalties& penalties, const Vector& diagonal, Vector* shift) const;
  Step MakeStep(const WorkingSet& set, const Indices& flat,
                const StepPenalties& penalties, const Vector& shift,
                LassoModel* lasso) const;

  bool is_thorough(const StepRequest& request) const;

  const Settings& settings_;
  QuadraticModel* model_;
  const CostModel costs_;
  AutoHessianSample sample_;
  Damping damping_;
  Random random_;

  // The largest weight in the sample.
  double max_weight_ = 1.0;
  // The cycles that the last step without a dense matrix took.
  double rent_ = 0.0;
  // A trust region, from the first step that is much too long: no parameter's
  // L1 penalty may rise by more than this. A rare feature whose rows are nearly
  // flat would otherwise spoil the steps of all the others.
  double radius_ = HUGE_VAL;
  // Of the last step, in the same units.
  double largest_move_ = 0.0;
  int num_failed_proofs_ = 0;
  int num_blind_steps_ = 0;
  // The data's columns could be copied out when that was last tried.
  bool has_columns_ = false;
  bool looked_final_ = false;
  const char* face_solver_ = nullptr;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_PROXIMAL_STEP_SOLVER_H_
