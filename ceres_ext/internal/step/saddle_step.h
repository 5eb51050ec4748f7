#ifndef CERES_EXT_INTERNAL_STEP_SADDLE_STEP_H_
#define CERES_EXT_INTERNAL_STEP_SADDLE_STEP_H_

#include <optional>

#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// At a saddle point the Newton decrement is zero, as at a minimum. So before a
// solve ends, this tries long and short steps along the negative curvature of
// the model's last Hessian. Returns one that gains more than `least_gain`.
std::optional<Step> StepOffSaddle(double least_gain, QuadraticModel* model);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_SADDLE_STEP_H_
