#ifndef CERES_EXT_INTERNAL_STEP_MAKE_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_MAKE_STEP_SOLVER_H_

#include <memory>

#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The step solver of the method that the settings name.
std::unique_ptr<StepSolver> MakeStepSolver(const Settings& settings,
                                           QuadraticModel* model);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_MAKE_STEP_SOLVER_H_
