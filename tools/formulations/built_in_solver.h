#ifndef TOOLS_FORMULATIONS_BUILT_IN_SOLVER_H_
#define TOOLS_FORMULATIONS_BUILT_IN_SOLVER_H_

namespace ceres_ext::tools {

enum class BuiltInSolver { TRUST_REGION, LBFGS, NONLINEAR_CG };

}  // namespace ceres_ext::tools

#endif  // TOOLS_FORMULATIONS_BUILT_IN_SOLVER_H_
