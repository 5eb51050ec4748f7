// The language of --solvers, and the flags that only a comparison's solvers
// take. The --help group is {"Further solver flags", "form"}.

#ifndef TOOLS_COMPARE_SOLVER_LIST_H_
#define TOOLS_COMPARE_SOLVER_LIST_H_

#include <string>
#include <vector>

#include "tools/compare/solver_spec.h"

namespace ceres_ext::tools {

// An item of the list is [LABEL=]SOLVER[:FLAG=VALUE[/VALUE...]]... It gives a
// solver for each combination of the values. Repeated items are dropped.
bool ParseSolvers(const std::string& list, std::vector<SolverSpec>* solvers,
                  std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_SOLVER_LIST_H_
