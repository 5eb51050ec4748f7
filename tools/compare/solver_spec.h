// One solver of a comparison.

#ifndef TOOLS_COMPARE_SOLVER_SPEC_H_
#define TOOLS_COMPARE_SOLVER_SPEC_H_

#include <optional>
#include <string>

#include "ceres/types.h"
#include "ceres_ext/internal/compare/svrg.h"
#include "problems/catalogue/instance.h"
#include "problems/fit/solver_settings.h"

namespace ceres_ext::tools {

namespace compare = ::ceres_ext::internal::compare;

struct SolverSpec {
  enum class Kind { kNewton, kSvrg, kByHand, kTrustRegion, kLbfgs, kCg };

  bool draws_samples() const { return kind <= Kind::kSvrg; }
  bool is_built_in() const { return kind >= Kind::kTrustRegion; }

  // Its label.
  std::string name;
  // The flags that the whole command gave it, for its title.
  std::string shared_flags;
  Kind kind = Kind::kNewton;
  problems::SolverSettings settings;
  std::optional<double> function_tolerance;
  compare::SvrgSettings svrg;

  // The rest is for Ceres problems, whose own options serve where these are
  // empty.
  catalogue::Form form = catalogue::Form::kBlocks;
  std::optional<ceres::LinearSolverType> linear_solver;
  std::optional<ceres::PreconditionerType> preconditioner;
  // Its seconds include building the ceres::Problem.
  bool counts_set_up = false;
  // It runs only on problems that list its linear solver.
  bool only_where_listed = false;
};

// Sets what a name such as sin, lbfgs or dense_schur decides, and the name as
// the data files spell it. Case does not matter.
bool ParseSolverName(const std::string& name, SolverSpec* spec);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_SOLVER_SPEC_H_
