#ifndef PROBLEMS_FIT_BUILT_IN_SOLVER_H_
#define PROBLEMS_FIT_BUILT_IN_SOLVER_H_

namespace ceres_ext::problems {

enum class BuiltInSolver { TRUST_REGION, LBFGS, NONLINEAR_CG };

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_BUILT_IN_SOLVER_H_
