// Runs of solvers on any ceres::Problem.

#ifndef CERES_EXT_INTERNAL_COMPARE_PROBLEM_RUNS_H_
#define CERES_EXT_INTERNAL_COMPARE_PROBLEM_RUNS_H_

#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/compare/results.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal::compare {

// The variable parameter blocks of a problem, as one vector.
class ProblemState {
 public:
  explicit ProblemState(const ceres::Problem& problem);

  std::vector<double> Read() const;
  void Write(const std::vector<double>& x) const;

 private:
  std::vector<std::pair<double*, int>> blocks_;
};

struct RunLimits {
  double seconds = 0.0;
  // A dense solver of Ceres's that would need more is not started.
  double bytes = 0.0;
};

// Solves from the parameters' present values, and puts them back. It sets
// *work_unit unless that is set, and otherwise counts work by it.
SolverRun RunOnProblem(
    Solver::Options options, const RunLimits& limits, ceres::Problem* problem,
    std::optional<WorkUnit>* work_unit,
    const std::function<void(const Solver::Summary&)>& after_solve = nullptr);

// At the parameters' present values. NaN if that fails.
double CostOf(ceres::Problem* problem, int num_threads);

// Those of Ceres's linear solvers that this build has, and that the problem's
// size and structure do not rule out.
std::vector<ceres::LinearSolverType> SuitableLinearSolvers(
    const ceres::Problem& problem);

// Such as "dense_qr".
std::string NameOf(ceres::LinearSolverType type);

// Makes the options those of Ceres's L-BFGS or nonlinear CG, as they do best.
void UseLineSearch(ceres::LineSearchDirectionType direction,
                   Solver::Options* options);

// Its terms and parameters, in a sentence.
std::string DescribeSize(const ceres::Problem& problem);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_PROBLEM_RUNS_H_
