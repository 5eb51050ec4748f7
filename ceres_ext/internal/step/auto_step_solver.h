#ifndef CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_

#include <optional>
#include <string>

#include "ceres_ext/internal/linear/conjugate_gradient.h"
#include "ceres_ext/internal/linear/cost_model.h"
#include "ceres_ext/internal/linear/factored_system.h"
#include "ceres_ext/internal/step/auto_hessian_sample.h"
#include "ceres_ext/internal/step/damping.h"
#include "ceres_ext/internal/step/dual_phase.h"
#include "ceres_ext/internal/step/quasi_newton.h"
#include "ceres_ext/internal/step/quasi_newton_phase.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The step solver of AUTO.
//
// Where a Hessian is cheap, each step factors a new one. Otherwise steps come
// from CG, preconditioned by an older factor or by the diagonal, or from
// quasi-Newton updates of the diagonal, or from the dual. The passes that a new
// factor would have saved count as rent, and one is bought when the rent nears
// its price.
class AutoStepSolver final : public StepSolver {
 public:
  AutoStepSolver(const Settings& settings, QuadraticModel* model,
                 bool may_damp);

  Step Compute(const StepRequest& request) override;
  void Observe(const Step& step, const StepOutcome& outcome) override;
  std::string Describe() const override;

 private:
  // The old factor's step, if it shows that the solve is over.
  std::optional<Step> ConfirmConvergence(const StepRequest& request);
  bool DirectIsCheaper(const StepRequest& request) const;
  bool BuyFactor(const StepRequest& request);

  LinearSolution SolveDirectly(const StepRequest& request);
  LinearSolution SolveIteratively(const StepRequest& request);
  Step StepByQuasiNewton(const StepRequest& request);
  LinearSolution RunCg(const StepRequest& request, int max_iterations,
                       bool refactorize);

  // Forms a factor of that kind from the current sample, and sets the shift.
  void Form(FactorKind kind);
  void Multiply(const Vector& v, Vector* product);
  Step MakeStep(LinearSolution solution, const StepRequest& request);

  const Settings& settings_;
  QuadraticModel* model_;
  const CostModel costs_;
  AutoHessianSample sample_;
  Damping damping_;
  std::optional<FactoredSystem> system_;
  // Only while the diagonal preconditions.
  std::optional<DualPhase> dual_;
  std::optional<QuasiNewton> quasi_newton_;
  QuasiNewtonPhase phase_;
  // What is added to the diagonal of H in this step. Empty for nothing.
  Vector shift_;

  // In cycles: spent on this step, the rent since the last strong factor, and
  // the price of the next.
  double spent_ = 0.0;
  double rent_ = 0.0;
  double price_ = 0.0;
  // What exact steps would have saved.
  double wasted_ = 0.0;
  // See LinearSolution::min_eigenvalue.
  double min_eigenvalue_ = 1.0;
  bool has_probed_ = false;
  bool used_cg_ = false;
  bool used_dual_ = false;
  bool used_quasi_newton_ = false;

  // Of the last step, which was on a function sample of this size.
  int64_t last_sample_size_ = 0;
  double last_decrease_ = 0.0;
  bool last_step_was_good_ = false;
  bool looks_final_ = false;
  // Whether this step uses the negative curvature of robust losses, and for how
  // many steps that is barred after it did harm.
  bool newton_ = false;
  int newton_pause_ = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_AUTO_STEP_SOLVER_H_
