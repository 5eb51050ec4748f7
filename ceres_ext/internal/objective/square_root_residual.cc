#include "ceres_ext/internal/objective/square_root_residual.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {

bool CostAboveBound(double value, double lower_bound, double* cost) {
  *cost = std::max(value - lower_bound, 0.0);
  return std::isfinite(value) &&
         value - lower_bound >= -1e-12 * (1.0 + std::abs(lower_bound));
}

double SquareRootResidual(double cost, double* gradient_factor) {
  const double residual = std::sqrt(2.0 * cost);
  *gradient_factor = residual > 0.0 ? 1.0 / residual : 0.0;
  return residual;
}

}  // namespace ceres_ext::internal
