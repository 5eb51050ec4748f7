#include "ceres_ext/internal/terms/check_gradients.h"

#include <vector>

#include "ceres/gradient_checker.h"
#include "ceres_ext/internal/objective/problem_index.h"

namespace ceres_ext::internal {

std::string FindGradientError(const ceres::Solver::Options& options,
                              const ceres::Problem& problem) {
  ceres::NumericDiffOptions differences;
  differences.relative_step_size =
      options.gradient_check_numeric_derivative_relative_step_size;
  std::vector<ceres::ResidualBlockId> blocks;
  problem.GetResidualBlocks(&blocks);
  std::vector<double*> parameters;
  std::vector<const ceres::Manifold*> manifolds;
  for (const ceres::ResidualBlockId& block : blocks) {
    problem.GetParameterBlocksForResidualBlock(block, &parameters);
    manifolds.clear();
    for (const double* values : parameters) {
      manifolds.push_back(problem.GetManifold(values));
    }
    const ceres::GradientChecker checker(
        problem.GetCostFunctionForResidualBlock(block), &manifolds,
        differences);
    const double precision = options.gradient_check_relative_precision;
    if (checker.Probe(parameters.data(), precision, nullptr)) continue;
    std::string message = "Gradient error detected in " +
                          DescribeBlock(problem, block) +
                          ", or it cannot be evaluated.";
    // Otherwise, as under AddressSanitizer, Eigen cannot free the matrices that
    // an installed Ceres has allocated.
#if EIGEN_MALLOC_ALREADY_ALIGNED
    ceres::GradientChecker::ProbeResults results;
    checker.Probe(parameters.data(), precision, &results);
    message += "\n" + results.error_log;
#endif
    return message;
  }
  return "";
}

}  // namespace ceres_ext::internal
