#ifndef CERES_EXT_INTERNAL_STEP_PRESCRIBED_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_PRESCRIBED_SOLVER_H_

#include <memory>

#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The step solver for a Hessian sample whose size a rule prescribes. The
// paper's methods take plain CG on a uniform sample.
//
// A poor step is short too. So when one looks final, `checker`, which must not
// damp, computes an accurate step as well, only to tell how far the minimum is.
std::unique_ptr<StepSolver> MakePrescribedSolver(
    const Plan& plan, QuadraticModel* model,
    std::unique_ptr<StepSolver> checker);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_PRESCRIBED_SOLVER_H_
