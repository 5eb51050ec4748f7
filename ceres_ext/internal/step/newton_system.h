#ifndef CERES_EXT_INTERNAL_STEP_NEWTON_SYSTEM_H_
#define CERES_EXT_INTERNAL_STEP_NEWTON_SYSTEM_H_

#include <optional>
#include <string>

#include "ceres_ext/internal/linear/bounded_step.h"
#include "ceres_ext/internal/linear/factored_system.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The Newton equations (H + diag(shift)) s = -g within the bounds, with H on
// the model's current sample, and a factor that solves or preconditions them.
// Under an L1 penalty the step is that of proximal Newton (Lee, Sun and
// Saunders, 2014).
class NewtonSystem {
 public:
  NewtonSystem(const Plan& plan, const CostModel& costs, QuadraticModel* model)
      : plan_(plan), costs_(costs), model_(model) {}

  // Forms a factor's matrix from the current sample.
  void Form(FactorKind kind);
  bool has_factor() const { return factor_.has_value(); }
  FactoredSystem& factor() { return *factor_; }
  const FactoredSystem& factor() const { return *factor_; }

  // Raises the shift where the model is nearly flat. A parameter alone promises
  // a decrease of g^2 / (2 H), and the cost f is not negative, so its H is
  // taken to be at least g^2 / (4 f).
  // Likewise, it alone may not change its L1 penalty by more than `radius`.
  void LimitFlatSteps(double radius = HUGE_VAL);

  // Factorizes what has been formed. If the factor is only an approximation of
  // H, it preconditions CG. Otherwise the step goes at most the share `room` of
  // the way to a bound.
  LinearSolution Solve(const StepRequest& request, double room = 1.0);
  // Solves again, with the parameters held that `step` is too short to change.
  // Returns nothing if there are none, or if the factor is not exact.
  std::optional<LinearSolution> SolveWithoutRoundedParts(
      const StepRequest& request, const Vector& step);
  // `multiply` replaces the product with H + diag(shift), unless it is empty.
  LinearSolution SolveByCg(const StepRequest& request, int max_iterations,
                           bool refactorize, LinearMap multiply = nullptr);
  Step MakeStep(LinearSolution solution) const;

  std::string Describe() const;

  static constexpr int kMaxCgIterations = 500;

  // Empty for none.
  Vector shift;
  // See LinearSolution::min_eigenvalue. Each run of CG can only lower it.
  double min_eigenvalue = 1.0;

 private:
  LinearMap Product();
  LinearSolution SolveExactly(const StepRequest& request, const Point& point);
  LinearSolution Minimize(const StepRequest& request, const Point& point,
                          const LinearMap& multiply,
                          const FreeSolver& solve) const;

  const Plan& plan_;
  const CostModel& costs_;
  QuadraticModel* model_;
  std::optional<FactoredSystem> factor_;
  bool used_cg_ = false;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_NEWTON_SYSTEM_H_
