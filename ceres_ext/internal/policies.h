#ifndef CERES_EXT_INTERNAL_POLICIES_H_
#define CERES_EXT_INTERNAL_POLICIES_H_

// The policies that are plain formulas. Their constants refer to the mean of
// the terms, as in the paper.

#include <optional>

#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/step/step_solver.h"
#include "ceres_ext/options.h"

namespace ceres_ext::internal {

// eta for the step to come.
double ForcingTerm(const Plan& plan, const IterationState& state,
                   const StepOutcome& last);

// D_k / N_k, given that eta. Empty if the step solver is to choose.
std::optional<double> HessianFraction(const Plan& plan,
                                      const IterationState& state);

// nu for the step to come. It and the numbers are in units of the cost.
double ToleratedIncrease(const Plan& plan, const IterationState& state,
                         double initial_cost, double cost, double slope);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_POLICIES_H_
