// The evidence for CONVERGENCE: the decrease g'inv(H)g / 2 that the undamped
// model of all terms predicts.

#ifndef CERES_EXT_INTERNAL_STEP_NEWTON_DECREMENT_H_
#define CERES_EXT_INTERNAL_STEP_NEWTON_DECREMENT_H_

#include "ceres_ext/internal/step/newton_system.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// Returns the undamped Newton step, whose possible_decrease is at least
// StepRequest::kMargin times the decrement. `guess` is an estimate of that. If
// `refactorize` is false, the system's present factor preconditions CG.
//
// Each term adds a positive semidefinite matrix to H. So if a uniform sample of
// a share p of them, weighted by 1 / p, gives a decrement d, then that of all
// terms is at most d / p, however poor the sample. A small decrement is
// therefore proven without summing the whole Hessian.
Step BoundDecrement(const StepRequest& request, double guess, bool refactorize,
                    QuadraticModel* model, NewtonSystem* system);

// The most products that MeasureDecrement takes, each about four passes.
inline constexpr int kMaxMeasurements = 20;

// Gauss-Newton's H lacks the second derivatives of the residuals. At a minimum
// where J is singular, as when two peaks merge, they are all the curvature that
// some direction has, and the decrement never falls.
//
// Returns the Newton step of the true Hessian, whose products are measured by
// central differences of the gradient. The system must hold the factor that
// BoundDecrement has left, which preconditions CG.
Step MeasureDecrement(const StepRequest& request, double cost_noise,
                      QuadraticModel* model, NewtonSystem* system);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_NEWTON_DECREMENT_H_
