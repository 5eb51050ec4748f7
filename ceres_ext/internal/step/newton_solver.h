#ifndef CERES_EXT_INTERNAL_STEP_NEWTON_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_NEWTON_SOLVER_H_

#include <memory>
#include <optional>
#include <string>

#include "ceres_ext/internal/linear/cost_model.h"
#include "ceres_ext/internal/step/auto_hessian_sample.h"
#include "ceres_ext/internal/step/damping.h"
#include "ceres_ext/internal/step/newton_system.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// AUTO's Newton steps on a sampled Hessian.
//
// Where a Hessian is cheap, each step factors a new one. Otherwise steps come
// from CG, preconditioned by an older factor or by the diagonal. When to factor
// anew is the ski rental problem: the passes that a new factor would have saved
// count as rent, and one is bought when the rent nears its price.
class NewtonSolver : public StepSolver {
 public:
  NewtonSolver(const Plan& plan, QuadraticModel* model, bool may_damp,
               std::unique_ptr<const CostModel> costs);

  Step Compute(const StepRequest& request) final;
  void Observe(const Step& step, const StepOutcome& outcome) override;
  std::string Describe() const override;

 protected:
  // A Specialist may override these four.
  //
  // Returns a step of another kind, if one is to replace the Newton step.
  virtual std::optional<Step> OwnStep(const StepRequest& /*request*/) {
    return {};
  }
  // Whether a step from an older Hessian is good enough for AddEvidence.
  virtual bool AcceptsOldFactor() const { return true; }
  virtual Step MakeStep(LinearSolution solution, const StepRequest& request);
  // Makes the possible decrease of a Newton step evidence. If that shows a way
  // to go, the step is replaced by one that leads along it.
  virtual void AddEvidence(const StepRequest& request, Step* step);

  bool has_strong_factor() const;
  // The cycles that the next factor costs, and that its lack has cost.
  double price() const { return step_.is_direct ? 0.0 : account_.price; }
  void PayRent(double cycles) { account_.rent += cycles; }
  // Forms a factor of that kind from the current sample, and sets the shift.
  void Form(FactorKind kind);

  const CostModel& costs() const { return *costs_; }
  AutoHessianSample& sample() { return sample_; }
  NewtonSystem& system() { return system_; }

 private:
  // The old factor's step, if it shows that the solve is over. This takes no
  // pass over the terms.
  std::optional<Step> FinalStepFromOldFactor(const StepRequest& request);
  Step NewStep(const StepRequest& request);
  bool DirectIsCheaper(const StepRequest& request) const;
  void BuyFactorIfDue(const StepRequest& request);

  // Whether steps of that decrease may use the negative curvature of losses.
  bool IsNear(double decrease) const;
  LinearSolution SolveDirectly(const StepRequest& request,
                               bool with_negative_curvature);
  LinearSolution SolveIteratively(const StepRequest& request);

  // The share of the way to a bound that a step may go.
  double RoomToBounds() const;
  Vector DampingShift();

  const Plan& plan_;
  QuadraticModel* model_;
  const std::unique_ptr<const CostModel> costs_;
  AutoHessianSample sample_;
  Damping damping_;
  NewtonSystem system_;
  // See NewtonSystem::LimitFlatSteps. Without it, a parameter whose few terms
  // are nearly flat would shorten the steps of all the others.
  double l1_radius_ = HUGE_VAL;
  int num_steps_ = 0;
  // The steps that have stopped short of a bound.
  int num_held_off_ = 0;
  bool has_put_off_ = false;
  // A step nearby has met far less curvature than the model has.
  bool has_overgained_ = false;
  // The true Hessian nearby has shown a way down too, so it would be measured
  // in vain.
  bool is_in_valley_ = false;

  // In cycles.
  struct {
    // Since the last strong factor, and of the next.
    double rent = 0.0;
    double price = 0.0;
    // What direct solves would have saved.
    double wasted = 0.0;
  } account_;

  struct {
    bool is_direct = false;
    // Whether it uses the negative curvature of robust losses.
    bool uses_negative_curvature = false;
    // Whether it is from MeasureDecrement.
    bool is_measured = false;
    // It stops short of a bound.
    bool is_held_off = false;
  } step_;

  struct {
    int64_t function_sample_size = 0;
    double decrease = 0.0;
    bool was_good = false;
    // It was an undamped step that gained far less than it promised.
    bool was_refuted = false;
  } last_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_NEWTON_SOLVER_H_
