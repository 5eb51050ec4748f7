#ifndef CERES_EXT_INTERNAL_STEP_AUTO_HESSIAN_SAMPLE_H_
#define CERES_EXT_INTERNAL_STEP_AUTO_HESSIAN_SAMPLE_H_

#include "ceres_ext/internal/linear/cost_model.h"
#include "ceres_ext/internal/model/quadratic_model.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// Sizes and draws the Hessian samples of AUTO. A step from m terms leaves about
// n / m of the distance in cost to the minimum, so sizes are multiples of the
// number of parameters n. They grow when steps disappoint.
class AutoHessianSample {
 public:
  AutoHessianSample(QuadraticModel* model, const CostModel& costs)
      : model_(model), costs_(costs), dimension_(model->size()) {}

  // The terms for a factor that solves the system: the fewest that will do, and
  // as many as are worth their time.
  double LeastDirectTerms() const;
  double DirectTerms() const;
  // The terms for CG's products, and for a factor that preconditions them.
  double ProductTerms() const;
  double PreconditionerTerms(FactorKind kind) const;
  // The most that a sample can hold.
  double Available(const StepRequest& request) const;

  // Draws about that many terms, or all for infinity, unless the request
  // prescribes the sample. `newton` asks for the negative curvature of losses.
  void Draw(const StepRequest& request, double terms, bool newton = false);

  // Prepares for the point that a step leads to.
  void LookAhead(const StepRequest& request, const Step& step);
  void Observe(const Step& step, const StepOutcome& outcome);
  // The parameters that a step moves, if not all do.
  void set_dimension(int dimension) { dimension_ = dimension; }
  // From now on, looks at every term for those that matter.
  void WeighAllTerms() { weigh_all_terms_ = true; }

 private:
  double function_sample_size() const;
  double NegativeShare(bool newton);

  QuadraticModel* model_;
  const CostModel& costs_;
  int dimension_;
  // The share of the negative curvature that was last left out.
  double caution_ = 1.0;
  bool last_was_newton_ = false;
  double boost_ = 1.0;
  // The sum of |J s| / |r| over the steps since the Hessian was summed.
  double drift_ = HUGE_VAL;
  bool is_fine_ = false;
  // What the last step on all terms promised.
  double last_gain_ = 0.0;
  bool weigh_all_terms_ = false;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_AUTO_HESSIAN_SAMPLE_H_
