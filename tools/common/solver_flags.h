// The flags of the minimizer. The --help groups are {"Solver", "method"} and
// {"Policies and their constants", "function_sample_schedule"}.

#ifndef TOOLS_COMMON_SOLVER_FLAGS_H_
#define TOOLS_COMMON_SOLVER_FLAGS_H_

#include <string>

#include "ceres_ext/solver.h"
#include "problems/linear_model.h"

namespace ceres_ext::tools {

// Checks the flags, so that a mistake is found before the data is read.
bool CheckSolverFlags(std::string* error);

// --num_threads if given; else `num_cores` if positive; else the cores that
// this process may use.
int NumThreadsFromFlags(int num_cores = 0);

// The options for a cost that is `total_weight` times the objective. The flags
// must have passed CheckSolverFlags.
Solver::Options SolverOptionsFromFlags(double total_weight);

// Whether LinearModelOptions::bound_curvature must be set for these options.
bool NeedsCurvatureBound(const SubsampledNewtonOptions& options);

// Gives the rules that need a least eigenvalue the penalty's curvature, unless
// they have one. The library would refuse to, since it is no proven bound for
// an intercept; too large a value can cost time, but not the optimum.
void SupplyMinEigenvalue(const problems::LinearModelOptions& model,
                         double total_weight, SubsampledNewtonOptions* options);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_SOLVER_FLAGS_H_
