// ceres_ext::Solve, with its options and summary.

#ifndef CERES_EXT_SOLVER_H_
#define CERES_EXT_SOLVER_H_

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "ceres/problem.h"
#include "ceres/solver.h"
#include "ceres_ext/options.h"
#include "ceres_ext/types.h"
#include "ceres_ext/work.h"

namespace ceres_ext {

// What SUBSAMPLED_NEWTON adds to a ceres::IterationSummary.
struct SampledIterationSummary {
  // The terms behind this row's cost and gradient. Unless that is all of them,
  // both are estimates; only the cost of row 0 is always exact.
  int64_t function_sample_size = 0;

  // Of the step that led to this row; zero in row 0.
  int64_t hessian_sample_size = 0;
  double eta = 0.0;
  int cg_iterations = 0;
  double step_length = 0.0;
  // The increase in cost that the line search tolerated.
  double nu = 0.0;
  // g's and s'Hs for the full step s, with H on the Hessian sample.
  double directional_derivative = 0.0;
  double step_curvature = 0.0;

  // Work so far, in full evaluations: see Summary::fev.
  double fev = 0.0;
};

class Solver {
 public:
  struct Options : ceres::Solver::Options {
    // Checks the options that the chosen minimizer uses. The message names the
    // option and the rule that it breaks.
    bool IsValid(std::string* error) const;

    // Takes the place of minimizer_type, which cannot be extended.
    MinimizerType minimizer = SUBSAMPLED_NEWTON;
    SubsampledNewtonOptions subsampled_newton;
  };

  struct Summary : ceres::Solver::Summary {
    // Unlike those of the base class, these name the minimizer that ran.
    std::string BriefReport() const;
    std::string FullReport() const;

    // The one that ran. If AUTO handed the problem to Ceres, that is
    // TRUST_REGION, and the reason is not empty.
    MinimizerType minimizer = SUBSAMPLED_NEWTON;
    std::string hand_over_reason;

    // The rest is filled if Options::minimizer was SUBSAMPLED_NEWTON.
    Method method = AUTO;
    // One for each row of `iterations`.
    std::vector<SampledIterationSummary> sampled_iterations;
    // Residual blocks, with a BatchedSum counted term by term.
    int64_t num_terms = 0;
    // Work in full evaluations, of any minimizer: work_unit.Fev(work.all).
    double fev = 0.0;
    // The Euclidean norm of the (projected) gradient at the solution.
    double final_gradient_norm = 0.0;
    // What ComputeHessian would give, if the solve has it at hand, and
    // otherwise empty. That is so when term arrays on one variable block have
    // converged.
    std::vector<double> hessian;
    // In words: the policies that were chosen, whether the terms were sampled,
    // and how steps were computed.
    std::string plan;
    std::string sampling;
    std::string step_solver;
    // For each kind of residual array: ResidualArray::HowItRuns.
    std::vector<std::string> arrays;
    // Sums over the ranks, each with the broadcast of its request, and the
    // bytes that one rank put into the sums.
    int64_t num_communication_rounds = 0;
    int64_t num_communication_bytes = 0;
    // With NO_CONVERGENCE on a linear model: the indices, in its parameter
    // block, of the parameters that doubles cannot determine accurately.
    std::vector<int> unresolved_parameters;
    // A proven bound on how far final_cost is above the minimum, or infinity.
    // Only linear models with a penalty have one.
    double duality_gap = std::numeric_limits<double>::infinity();

    // The counts behind `fev`, of any minimizer: for the whole solve, and up to
    // each row of `iterations`.
    WorkAccount work;
    std::vector<WorkAccount> work_by_iteration;
    WorkUnit work_unit;
  };

  // Like ceres::Solver::Solve: the same as the function below.
  template <typename AnyOptions = Options, typename AnySummary>
  static void Solve(const AnyOptions& options, ceres::Problem* problem,
                    AnySummary* summary);
};

// Minimizes the problem's cost with options.minimizer or, given Ceres's own
// options, with SUBSAMPLED_NEWTON at its defaults. After FAILURE or
// USER_FAILURE the parameters are as they were.
void Solve(const Solver::Options& options, ceres::Problem* problem,
           Solver::Summary* summary);
void Solve(const Solver::Options& options, ceres::Problem* problem,
           ceres::Solver::Summary* summary);
void Solve(const ceres::Solver::Options& options, ceres::Problem* problem,
           Solver::Summary* summary);
void Solve(const ceres::Solver::Options& options, ceres::Problem* problem,
           ceres::Solver::Summary* summary);

// After `using ceres_ext::Solve`, the arguments' namespace brings in
// ceres::Solve too. These match better than it does, unless Ceres's options are
// const.
void Solve(ceres::Solver::Options& options, ceres::Problem* problem,
           Solver::Summary* summary);
void Solve(ceres::Solver::Options& options, ceres::Problem* problem,
           ceres::Solver::Summary* summary);
void Solve(ceres::Solver::Options&& options, ceres::Problem* problem,
           Solver::Summary* summary);
void Solve(ceres::Solver::Options&& options, ceres::Problem* problem,
           ceres::Solver::Summary* summary);

// For Solve({}, &problem, &summary).
enum class DefaultOptions {};
void Solve(DefaultOptions, ceres::Problem* problem, Solver::Summary* summary);
void Solve(DefaultOptions, ceres::Problem* problem,
           ceres::Solver::Summary* summary);

template <typename AnyOptions, typename AnySummary>
void Solver::Solve(const AnyOptions& options, ceres::Problem* problem,
                   AnySummary* summary) {
  ceres_ext::Solve(options, problem, summary);
}

}  // namespace ceres_ext

#endif  // CERES_EXT_SOLVER_H_
