#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_RESIDUALS_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_RESIDUALS_H_

#include "ceres_ext/residual_array.h"

namespace ceres_ext::internal {

// CostFunction::Evaluate for a valid array. A row with the residuals r, the
// weight w and s = |r|^2 shows sqrt(w rho(s) / s) r, with its exact Jacobian.
bool WriteResiduals(const ResidualArray& array, double const* const* parameters,
                    double* residuals, double** jacobians);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_RESIDUALS_H_
