#include "ceres_ext/internal/step/make_step_solver.h"

#include <utility>

#include "ceres_ext/internal/step/auto_step_solver.h"
#include "ceres_ext/internal/step/checked_solver.h"
#include "ceres_ext/internal/step/plain_cg_solver.h"
#include "ceres_ext/internal/step/proximal_step_solver.h"

namespace ceres_ext::internal {

std::unique_ptr<StepSolver> MakeStepSolver(const Settings& settings,
                                           QuadraticModel* model) {
  if (model->space().has_l1() || model->shape().linear.keeps_weights) {
    return std::make_unique<ProximalStepSolver>(settings, model);
  }
  std::unique_ptr<StepSolver> solver;
  if (settings.is_auto) {
    solver = std::make_unique<AutoStepSolver>(settings, model, settings.damped);
    if (settings.hessian_rule == HessianSampleRule::AUTOMATIC) return solver;
  } else {
    solver = std::make_unique<PlainCgSolver>(settings, model);
  }
  return std::make_unique<CheckedSolver>(std::move(solver), settings, model);
}

}  // namespace ceres_ext::internal
