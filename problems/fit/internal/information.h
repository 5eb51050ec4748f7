// The sums over rows behind a covariance, in the coordinates of a DesignBasis.

#ifndef PROBLEMS_FIT_INTERNAL_INFORMATION_H_
#define PROBLEMS_FIT_INTERNAL_INFORMATION_H_

#include "problems/fit/internal/design_basis.h"

namespace ceres_ext::problems::internal {

// With u and h the first two derivatives of a row's loss by its scores, w its
// weight and z its row of the basis, which matrix to sum.
enum class Information {
  // w h z z': the Hessian H.
  OBSERVED,
  // The same, with the target replaced by its expected value (Fisher's).
  EXPECTED,
  // w v u^2 z z': the middle of the sandwich. The weight v of one observation
  // is 1 for a frequency, and w for a precision.
  SCORES,
  // w h z z' times an observation's leverage v h z' H^-1 z, for one score.
  LEVERAGE,
};

struct InformationRequest {
  Information kind = Information::OBSERVED;
  bool has_precisions = false;
  // For InformationSums::far_moves: a step of the shape of `at`, or null.
  const Matrix* step = nullptr;
  // For LEVERAGE: H^-1.
  const Matrix* inverse = nullptr;
  // For InformationSums::num_flat.
  double least_curvature = 0.0;
};

struct InformationSums {
  double cost = 0.0;
  // The sums of w u^2, of w h, and of w h score^2.
  double squared_slopes = 0.0;
  double curvature = 0.0;
  double squared_scores = 0.0;
  // The sum of w u^2 / h, which is Pearson's statistic under EXPECTED.
  double pearson = 0.0;
  // The rows whose score the step moves by more than 1/2.
  double far_moves = 0.0;
  // The observations with less than the least curvature.
  double num_flat = 0.0;
  // In the order of the entries of `at`. The matrix has its lower triangle.
  Vector gradient;
  Matrix matrix;
};

// `at` has a row for each score; under SOFTMAX the first class has none, and
// scores zero.
InformationSums SumInformation(const LinearObjective& objective,
                               const DesignBasis& basis, const Matrix& at,
                               const InformationRequest& request);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_INFORMATION_H_
