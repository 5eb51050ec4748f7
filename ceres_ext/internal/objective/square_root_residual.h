#ifndef CERES_EXT_INTERNAL_OBJECTIVE_SQUARE_ROOT_RESIDUAL_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_SQUARE_ROOT_RESIDUAL_H_

// How scalar and batched terms appear to Ceres: a cost c as the residual
// sqrt(2 c).

namespace ceres_ext::internal {

// Writes value - lower_bound. Returns false if that is not finite, or negative
// by more than rounding.
bool CostAboveBound(double value, double lower_bound, double* cost);

// Returns the residual, and the factor that turns the cost's gradient into the
// residual's. That is zero at a cost of zero, which is a minimum.
double SquareRootResidual(double cost, double* gradient_factor);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_SQUARE_ROOT_RESIDUAL_H_
