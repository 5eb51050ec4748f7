#ifndef CERES_EXT_INTERNAL_STEP_INTERCEPT_PROBE_H_
#define CERES_EXT_INTERNAL_STEP_INTERCEPT_PROBE_H_

#include "ceres_ext/internal/linear/factored_system.h"
#include "ceres_ext/internal/model/quadratic_model.h"

namespace ceres_ext::internal {

// An upper bound on the least eigenvalue of H under a diagonal preconditioner,
// from a few products, or 1.
//
// Features far from zero can stand in for an intercept at almost no penalty.
// Trading them for it is then the flattest direction by far, and has too small
// a gradient for CG to notice. The first parameter without a ridge is probed.
double ProbeIntercept(const FactoredSystem& diagonal, QuadraticModel* model);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_INTERCEPT_PROBE_H_
