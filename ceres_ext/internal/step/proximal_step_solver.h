#ifndef CERES_EXT_INTERNAL_STEP_PROXIMAL_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_PROXIMAL_STEP_SOLVER_H_

#include <memory>
#include <optional>
#include <string>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/linear/cost_model.h"
#include "ceres_ext/internal/proximal/lasso_model.h"
#include "ceres_ext/internal/proximal/working_hessian.h"
#include "ceres_ext/internal/step/auto_hessian_sample.h"
#include "ceres_ext/internal/step/damping.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The step solver of AUTO under an L1 penalty: proximal Newton (Lee, Sun and
// Saunders, 2014) on a sampled Hessian. Step::slope includes the change of the
// penalty over the whole step, as in the line search of Tseng and Yun.
class ProximalStepSolver : public StepSolver {
 public:
  ProximalStepSolver(const Plan& plan, QuadraticModel* model);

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
    // The places of the set's flat rows: see FlatRows.
    Indices flat;
    Vector shift;
    std::optional<LassoModel> lasso;
    LassoModel::Goal goal;
  };

  // Evidence is undamped, and from all terms.
  Step Solve(const StepRequest& request, bool is_evidence);
  Step MakeStep(Subproblem* problem) const;

  // A Specialist may override the rest.
  virtual WorkingSet ChooseWorkingSet(const StepRequest& request,
                                      const StepPenalties& penalties) const;
  virtual void DrawSample(const StepRequest& request);
  // What a dense matrix would cost, or infinity if it would not fit.
  virtual double DensePrice(const WorkingSet& set, double terms) const;
  virtual std::unique_ptr<WorkingHessian> MakeHessian(const WorkingSet& set);
  // Solves a subproblem whose step looks final as accurately as that claim
  // needs, and updates the step. Returns whether it succeeded.
  virtual bool Refine(const StepRequest& request, Subproblem* problem,
                      Step* step);

  const Plan& plan() const { return plan_; }
  const CostModel& costs() const { return costs_; }
  AutoHessianSample& sample() { return sample_; }
  // The cycles that the last step without a dense matrix took.
  double rent() const { return rent_; }

 private:
  StepPenalty WithinRadius(StepPenalty penalty) const;
  void RaiseShift(Subproblem* problem) const;

  const Plan& plan_;
  QuadraticModel* model_;
  const CostModel costs_;
  AutoHessianSample sample_;
  Damping damping_;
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

#endif  // CERES_EXT_INTERNAL_STEP_PROXIMAL_STEP_SOLVER_H_
