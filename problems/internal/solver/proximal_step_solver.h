#ifndef PROBLEMS_INTERNAL_SOLVER_PROXIMAL_STEP_SOLVER_H_
#define PROBLEMS_INTERNAL_SOLVER_PROXIMAL_STEP_SOLVER_H_

#include <memory>
#include <optional>
#include <string>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/step/auto_hessian_sample.h"
#include "ceres_ext/internal/step/step_solver.h"
#include "problems/internal/solver/lasso_model.h"
#include "problems/internal/solver/linear_costs.h"
#include "problems/internal/solver/working_hessian.h"

namespace ceres_ext::internal {

// Proximal Newton steps (Lee, Sun and Saunders, 2014) on a working set of a
// linear model's parameters, by coordinate descent.
class ProximalStepSolver : public StepSolver {
 public:
  ProximalStepSolver(const Plan& plan, ScoreModel* model);

  Step Compute(const StepRequest& request) override;
  void Observe(const Step& step, const StepOutcome& outcome) final;
  std::string Describe() const final;

 protected:
  // A dense matrix then takes 128 MiB, and so does its factor.
  static constexpr int64_t kMaxDenseSize = 4096;
  // The factorizations of faces in a usual step.
  static constexpr double kUsualFaces = 3;

  // The model of one step, on its working set.
  struct Subproblem {
    explicit Subproblem(const QuadraticModel& model) : penalties(model) {}

    const StepPenalties penalties;
    WorkingSet set;
    std::unique_ptr<WorkingHessian> hessian;
    // The places of the set's flat rows: see WholeRows.
    Indices flat;
    Vector shift;
    std::optional<LassoModel> lasso;
    LassoModel::Goal goal;
  };

  // Evidence is from all terms.
  Step Solve(const StepRequest& request, bool is_evidence);
  Step MakeStep(Subproblem* problem) const;

  virtual WorkingSet ChooseWorkingSet(const StepRequest& request,
                                      const StepPenalties& penalties) const = 0;
  virtual void DrawSample(const StepRequest& request) = 0;
  // What a dense matrix would cost, or infinity if it would not fit.
  virtual double DensePrice(const WorkingSet& set, double terms) const = 0;
  virtual std::unique_ptr<WorkingHessian> MakeHessian(
      const WorkingSet& set) = 0;
  // Solves a subproblem whose step looks final as accurately as that claim
  // needs, and updates the step. Returns whether it succeeded.
  virtual bool Refine(const StepRequest& request, Subproblem* problem,
                      Step* step);

  const Plan& plan() const { return plan_; }
  const LinearCosts& costs() const { return costs_; }
  AutoHessianSample& sample() { return sample_; }
  // The cycles that the last step without a dense matrix took.
  double rent() const { return rent_; }

 private:
  StepPenalty WithinRadius(StepPenalty penalty) const;
  void RaiseShift(Subproblem* problem) const;

  const Plan& plan_;
  ScoreModel* model_;
  const LinearCosts costs_;
  AutoHessianSample sample_;
  Random random_;
  double rent_ = 0.0;
  // A trust region, from the first step that is much too long: no parameter's
  // L1 penalty may rise by more than this. A parameter whose few terms are
  // nearly flat would otherwise spoil the steps of all the others.
  double radius_ = HUGE_VAL;
  // The largest such rise in the last step.
  double largest_move_ = 0.0;
  const char* face_solver_ = nullptr;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_PROXIMAL_STEP_SOLVER_H_
