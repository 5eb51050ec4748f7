#ifndef PROBLEMS_INTERNAL_SOLVER_ROUNDING_ERRORS_H_
#define PROBLEMS_INTERNAL_SOLVER_ROUNDING_ERRORS_H_

#include "ceres_ext/internal/base/eigen.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// What bounds the numbers of a linear model, on its current Hessian sample.
struct DataSizes {
  static DataSizes Of(ScoreModel* model);

  // No relative tolerance can be met where the intercept alone fits exactly.
  bool IsZeroToRounding(const ScoreModel& model) const;

  Matrix intercept_hessian;
  // The sum of the rows' curvatures.
  double total_curvature = 0.0;
  // The largest entry for each row of parameters.
  Vector rows;
  double largest_offset = 0.0;
};

// What rounding does to the evaluation of a linear model at a point, by the
// usual probabilistic model: a sum of N terms is off by at most
// eps (4 + sqrt(N)) times the sum of their absolute values, and a score by eps
// times that of its terms.
struct RoundingErrors {
  // From bounds on the entries, at no cost; or else from a pass over the rows.
  static RoundingErrors Bound(ScoreModel* model, const DataSizes& sizes);
  static RoundingErrors Measure(ScoreModel* model);

  // The error of the gradient, in one row of the matrix of parameters.
  double gradient(int64_t row) const { return unit * magnitudes[row]; }
  // Whether the slopes, once a step has moved them, have room to remove that
  // residual from a parameter in `row`, whose gradient was `slope`.
  bool HasRoomFor(double residual, double slope, int64_t row) const;
  // The share of the magnitudes for which they have room.
  double room_share() const;

  bool is_measured = false;
  // The intercept's row, or -1.
  int64_t intercept_row = -1;
  // sum_i |u_i| |a_ij|, for each row j of parameters.
  Vector magnitudes;
  double unit = 0.0;
  // With d_i the error of a score: the root of sum_i (u_i d_i)^2, and
  // sum_i h_i d_i^2 / 2. These are the cost's errors of first and second order.
  double first_order = 0.0;
  double second_order = 0.0;
  bool has_classes = false;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_ROUNDING_ERRORS_H_
