#ifndef CERES_EXT_INTERNAL_LINEAR_ROUNDING_ERRORS_H_
#define CERES_EXT_INTERNAL_LINEAR_ROUNDING_ERRORS_H_

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/quadratic_model.h"

namespace ceres_ext::internal {

// What rounding does to the evaluation of a linear model at a point, by the
// usual probabilistic model: a sum of N terms is off by at most
// eps (4 + sqrt(N)) times the sum of their absolute values, and a score by eps
// times that of its terms.
struct RoundingErrors {
  // From bounds on the entries, at no cost; or else from a pass over the rows.
  // `total_curvature` is the sum of the rows' curvatures, and `sizes` has the
  // largest entry for each row of parameters.
  static RoundingErrors Bound(QuadraticModel* model, double total_curvature,
                              const Vector& sizes, double largest_offset);
  static RoundingErrors Measure(QuadraticModel* model);

  // The error of the gradient, in one row of the matrix of parameters.
  double gradient(int64_t row) const { return unit * magnitudes[row]; }

  bool is_measured = false;
  // sum_i |u_i| |a_ij|, for each row j of parameters.
  Vector magnitudes;
  double unit = 0.0;
  // With d_i the error of a score: the root of sum_i (u_i d_i)^2, and
  // sum_i h_i d_i^2 / 2. These are the cost's errors of first and second order.
  double first_order = 0.0;
  double second_order = 0.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_ROUNDING_ERRORS_H_
