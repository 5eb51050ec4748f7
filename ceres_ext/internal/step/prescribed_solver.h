#ifndef CERES_EXT_INTERNAL_STEP_PRESCRIBED_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_PRESCRIBED_SOLVER_H_

#include <functional>
#include <memory>

#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The step solver for the plan's Hessian sample rule. `make_newton` gives
// AUTO's Newton solver, which is the result if AUTO also chooses the sample.
// The paper's methods take plain CG on a uniform sample.
//
// A step from a prescribed sample may be short because it is poor. So when one
// looks final, an undamped Newton solver computes an accurate step as well,
// only to tell how far the minimum is.
std::unique_ptr<StepSolver> MakeStepSolver(
    const Plan& plan, QuadraticModel* model,
    const std::function<std::unique_ptr<StepSolver>(bool may_damp)>&
        make_newton);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_PRESCRIBED_SOLVER_H_
