// The flags of the minimizer. The --help groups are {"Solver", "method"} and
// {"Policies and their constants", "function_sample_schedule"}.

#ifndef TOOLS_COMMON_SOLVER_FLAGS_H_
#define TOOLS_COMMON_SOLVER_FLAGS_H_

#include <string>

#include "problems/fit/solver_settings.h"

namespace ceres_ext::tools {

// Checks the flags, so that a mistake is found before the data is read.
bool CheckSolverFlags(std::string* error);

// --num_threads if given; else `num_cores` if positive; else the cores that
// this process may use.
int NumThreadsFromFlags(int num_cores = 0);

// The flags must have passed CheckSolverFlags.
problems::SolverSettings SolverSettingsFromFlags();

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_SOLVER_FLAGS_H_
