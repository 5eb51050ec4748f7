#ifndef CERES_EXT_INTERNAL_STEP_NEWTON_PHASE_H_
#define CERES_EXT_INTERNAL_STEP_NEWTON_PHASE_H_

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
class NewtonPhase {
 public:
  NewtonPhase(const Plan& plan, QuadraticModel* model, bool may_damp);

  // The old factor's step, if it shows that the solve is over. This takes no
  // pass over the terms.
  std::optional<Step> FinalStepFromOldFactor(const StepRequest& request);

  // Chooses between a direct solve and CG, and buys a factor if one is due.
  // Comes first in each iteration, whichever phase takes the step.
  void Prepare(const StepRequest& request);
  bool has_strong_factor() const;
  // The price of a factor, in passes over all terms.
  double PassesForFactor() const;

  Step Compute(const StepRequest& request);
  // Makes the possible decrease of a step from this class evidence. If that
  // shows a way to go, the step is replaced by one that leads along it.
  void AddEvidence(const StepRequest& request, Step* step);
  // Takes quasi-Newton steps too.
  void Observe(const Step& step, const StepOutcome& outcome);

  // For QuasiNewtonPhase: the inverse of a new diagonal preconditioner, the
  // step of one CG iteration with it, and the rent for a step without a factor.
  Vector InverseDiagonal(const StepRequest& request);
  Step StepAlongGradient(const StepRequest& request);
  void PayRentOfOnePass(const StepRequest& request);

  const CostModel& costs() const { return costs_; }
  // What the last step was solved or preconditioned with.
  const FactoredSystem& system() const { return system_.factor(); }
  // Empty before the first step.
  std::string Describe() const;

 private:
  bool DirectIsCheaper(const StepRequest& request) const;
  void BuyFactorIfDue(const StepRequest& request);

  // Whether steps of that decrease may use the negative curvature of losses.
  bool IsNear(double decrease) const;
  LinearSolution SolveDirectly(const StepRequest& request,
                               bool with_negative_curvature);
  LinearSolution SolveIteratively(const StepRequest& request);

  // Forms a factor of that kind from the current sample, and sets the shift.
  void Form(FactorKind kind);
  Vector DampingShift();
  Step MakeStep(LinearSolution solution, const StepRequest& request);

  const Plan& plan_;
  QuadraticModel* model_;
  const CostModel costs_;
  AutoHessianSample sample_;
  Damping damping_;
  NewtonSystem system_;
  int num_steps_ = 0;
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

#endif  // CERES_EXT_INTERNAL_STEP_NEWTON_PHASE_H_
