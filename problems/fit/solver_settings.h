#ifndef PROBLEMS_FIT_SOLVER_SETTINGS_H_
#define PROBLEMS_FIT_SOLVER_SETTINGS_H_

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/l1_penalty.h"
#include "ceres_ext/solver.h"
#include "problems/fit/built_in_solver.h"
#include "problems/fit/linear_objective.h"

namespace ceres_ext::problems {

// How an objective is minimized. Tolerances refer to the mean loss.
struct SolverSettings {
  // Ceres's own minimizers get the form of the problem that suits them best,
  // and run in one process only.
  MinimizerType minimizer = SUBSAMPLED_NEWTON;
  // The method, its policies and the seed.
  SubsampledNewtonOptions subsampled_newton;

  // Stop within this relative distance of the least objective.
  double tolerance = 1e-6;
  // If set, stop instead once the gradient's Euclidean norm is at most this.
  std::optional<double> gradient_tolerance;
  // For each solve. By default 1000, or what suits Ceres's own minimizer.
  std::optional<int> max_iterations;

  // The result does not depend on it.
  int num_threads = 1;
  // Ceres's own minimizers are refused if they would need more bytes.
  double memory_limit = HUGE_VAL;
  // Print Ceres's table of iterations to standard output.
  bool verbose = false;
};

// Fills the empty `problem` with the objective, and `options` with the
// settings, for those who call ceres_ext::Solve themselves. `parameters` is
// laid out as MakeLinearModel says; if it is empty, it is filled with zeros.
// It is moved into the bounds.
// `built_in` names one of Ceres's solvers in place of settings.minimizer.
// `l1_penalty`, unless null, receives the problem's L1 term if it has one.
bool SetUpProblem(const LinearObjective& objective,
                  const SolverSettings& settings,
                  std::optional<BuiltInSolver> built_in,
                  std::vector<double>* parameters, ceres::Problem* problem,
                  Solver::Options* options, std::string* error,
                  L1Penalty** l1_penalty = nullptr);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_SOLVER_SETTINGS_H_
