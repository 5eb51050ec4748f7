#include "ceres_ext/internal/terms/check_gradients.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "ceres/gradient_checker.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/internal/terms/evaluation_notifier.h"

namespace ceres_ext::internal {
namespace {

// Names the entry of the Jacobians that is furthest from a central difference.
// GradientChecker::ProbeResults would tell, but holds Eigen matrices, which are
// not safe to pass between libraries that were compiled with different flags.
std::string DescribeWorstDerivative(const ceres::CostFunction& function,
                                    const std::vector<const double*>& point,
                                    double relative_step) {
  const std::vector<int32_t>& sizes = function.parameter_block_sizes();
  const int rows = function.num_residuals();
  std::vector<Matrix> jacobians(sizes.size());
  std::vector<double*> outputs(sizes.size());
  for (size_t b = 0; b < sizes.size(); ++b) {
    outputs[b] = jacobians[b].setZero(rows, sizes[b]).data();
  }
  Vector above(rows);
  Vector below(rows);
  std::string worst = "It cannot be evaluated.";
  if (!function.Evaluate(point.data(), above.data(), outputs.data())) {
    return worst;
  }
  double worst_error = 0.0;
  for (size_t b = 0; b < sizes.size(); ++b) {
    Vector block = ConstVectorRef(point[b], sizes[b]);
    std::vector<const double*> moved = point;
    moved[b] = block.data();
    for (int j = 0; j < sizes[b]; ++j) {
      const double step = std::max(relative_step * std::abs(point[b][j]), 1e-8);
      block[j] = point[b][j] + step;
      bool valid = function.Evaluate(moved.data(), above.data(), nullptr);
      block[j] = point[b][j] - step;
      valid &= function.Evaluate(moved.data(), below.data(), nullptr);
      block[j] = point[b][j];
      for (int i = 0; valid && i < rows; ++i) {
        const double given = jacobians[b](i, j);
        const double measured = (above[i] - below[i]) / (2.0 * step);
        const double error = std::abs(given - measured);
        if (error <= worst_error) continue;
        worst_error = error;
        worst = Format(
            "The derivative of residual %d by entry %d of parameter block %zu "
            "is given as %.10g, and measured as %.10g.",
            i, j, b, given, measured);
      }
    }
  }
  return worst;
}

}  // namespace

std::string FindGradientError(const ceres::Solver::Options& options,
                              const ceres::Problem& problem,
                              const ParameterSpace& space, const Vector& x) {
  EvaluationNotifier(problem, space).Announce(x, /*jacobians=*/true);
  ceres::NumericDiffOptions differences;
  differences.relative_step_size =
      options.gradient_check_numeric_derivative_relative_step_size;
  std::vector<ceres::ResidualBlockId> blocks;
  problem.GetResidualBlocks(&blocks);
  std::vector<double*> parameters;
  std::vector<const double*> point;
  std::vector<const ceres::Manifold*> manifolds;
  for (const ceres::ResidualBlockId& block : blocks) {
    problem.GetParameterBlocksForResidualBlock(block, &parameters);
    point.clear();
    manifolds.clear();
    for (const double* values : parameters) {
      point.push_back(space.Locate(values, x));
      manifolds.push_back(problem.GetManifold(values));
    }
    const ceres::CostFunction* function =
        problem.GetCostFunctionForResidualBlock(block);
    if (KindOf(function) == TermKind::kL1) continue;
    if (!ceres::GradientChecker(function, &manifolds, differences)
             .Probe(point.data(), options.gradient_check_relative_precision,
                    nullptr)) {
      return "Gradient error detected in " + DescribeBlock(problem, block) +
             ". " +
             DescribeWorstDerivative(*function, point,
                                     differences.relative_step_size);
    }
  }
  return "";
}

}  // namespace ceres_ext::internal
