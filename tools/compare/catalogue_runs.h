// Runs of solvers on the catalogue's problems.

#ifndef TOOLS_COMPARE_CATALOGUE_RUNS_H_
#define TOOLS_COMPARE_CATALOGUE_RUNS_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/compare/problem_runs.h"
#include "ceres_ext/internal/compare/results.h"
#include "problems/catalogue/instance.h"
#include "tools/compare/solver_spec.h"

namespace ceres_ext::tools {

// Races those of the solvers that suit the problem, each on a ceres::Problem
// that is built for its run. The first run of each also measures memory.
compare::ProblemResults RaceOnInstance(const catalogue::Instance& instance,
                                       const std::vector<SolverSpec>& solvers,
                                       const compare::RunLimits& limits,
                                       int repeats);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_CATALOGUE_RUNS_H_
