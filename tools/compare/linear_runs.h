// Runs of solvers on a linear model, each from zero.

#ifndef TOOLS_COMPARE_LINEAR_RUNS_H_
#define TOOLS_COMPARE_LINEAR_RUNS_H_

#include <map>
#include <memory>
#include <string>

#include "ceres_ext/internal/compare/monitor.h"
#include "ceres_ext/internal/compare/problem_runs.h"
#include "problems/dataset.h"
#include "problems/fit/linear_objective.h"
#include "tools/compare/solver_spec.h"

namespace ceres_ext::tools {

constexpr double kReferenceGradientNorm = 1e-8;

// Objectives, gradients and nu are those of the mean loss + lambda |w|^2.
class LinearExperiment {
 public:
  static bool Takes(const SolverSpec& spec) {
    return !spec.linear_solver && spec.kind != SolverSpec::Kind::kByHand;
  }

  // `test` may be null.
  bool Init(problems::LinearObjective objective, const problems::Dataset* test,
            const compare::RunLimits& limits, std::string* error);

  // Describes the problem, and finds its optimum by full Newton. Rounding, or
  // running far past the time cap, can leave the gradient above
  // kReferenceGradientNorm.
  bool Describe(compare::ProblemResults* results, std::string* error) const;

  // The seed is the solver's plus `repeat`.
  compare::SolverRun Run(const SolverSpec& spec, int repeat);

 private:
  void Score(const std::vector<double>& x, compare::TracePoint* point) const;

  problems::LinearObjective objective_;
  compare::RunLimits limits_;
  // The referee's own sums. The second may be null, and has no ridge.
  std::unique_ptr<BatchedSum> training_;
  std::unique_ptr<BatchedSum> test_;
  // By the solver's label.
  std::map<std::string, compare::SvrgSettings> tuned_;
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_LINEAR_RUNS_H_
