#include "problems/internal/solver/rounding_errors.h"

#include <cfloat>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// No slope has moved more than half-way to its limit, so the slopes have room
// for this share of their move again. They also have room to shrink by this
// share of themselves.
constexpr double kShareOfMove = 1e-6;
constexpr double kShareOfSlopes = 1e-10;

int64_t InterceptRow(const ScoreModel& model) {
  const Shape& shape = model.shape();
  return model.linear().traits.has_intercept
             ? model.size() / shape.num_outputs - 1
             : -1;
}

double RelativeErrorOfSum(const Shape& shape) {
  return DBL_EPSILON * (4.0 + std::sqrt(static_cast<double>(shape.num_terms)));
}

}  // namespace

DataSizes DataSizes::Of(ScoreModel* model) {
  const Shape& shape = model->shape();
  const LinearTraits& traits = model->linear().traits;
  const Vector sums = model->Ask({LinearQuery::Kind::kInterceptHessian});
  DataSizes sizes;
  sizes.intercept_hessian =
      Matrix::Map(sums.data(), shape.num_outputs, shape.num_outputs);
  sizes.total_curvature = traits.curvature_rate > 0.0
                              ? sizes.intercept_hessian.trace()
                              : traits.max_curvature * shape.total_weight;
  sizes.rows = model->Ask({LinearQuery::Kind::kColumnSizes});
  sizes.rows.conservativeResizeLike(
      Vector::Ones(model->size() / shape.num_outputs));
  sizes.largest_offset = model->Ask({LinearQuery::Kind::kLargestEntries})[1];
  return sizes;
}

bool DataSizes::IsZeroToRounding(const ScoreModel& model) const {
  const Shape& shape = model.shape();
  const Point& point = model.point();
  const double intercept =
      model.linear().traits.has_intercept
          ? point.x_of_terms().tail(shape.num_outputs).cwiseAbs().maxCoeff()
          : 0.0;
  const double error =
      8.0 * DBL_EPSILON *
      (intercept + largest_offset + model.linear().traits.curvature_rate);
  return point.value <= total_curvature * error * error;
}

RoundingErrors RoundingErrors::Bound(ScoreModel* model, const DataSizes& data) {
  const Vector& sizes = data.rows;
  const double total_curvature = data.total_curvature;
  const Point& point = model->point();
  const double rate = model->linear().traits.curvature_rate;
  // A loss l >= 0 has u^2 <= 2 l (h + rate |u|). Cauchy's inequality then
  // bounds the sum of the |u|.
  const double slopes =
      2.0 * rate * point.value + std::sqrt(2.0 * point.value * total_curvature);
  const int outputs = model->shape().num_outputs;
  double terms = data.largest_offset + rate;
  for (int k = 0; k < outputs; ++k) {
    terms +=
        sizes.dot(point.x(Eigen::seqN(k, sizes.size(), outputs)).cwiseAbs());
  }
  const double score = DBL_EPSILON * terms;
  return {false,          InterceptRow(*model),
          slopes * sizes, RelativeErrorOfSum(model->shape()),
          slopes * score, 0.5 * total_curvature * score * score,
          outputs > 1};
}

bool RoundingErrors::HasRoomFor(double residual, double slope,
                                int64_t row) const {
  // A column's bound may come from a row that has no slope.
  const double slopes =
      is_measured || row == intercept_row ? magnitudes[row] : 0.0;
  const double share = row == intercept_row ? kShareOfSlopes : room_share();
  return std::abs(residual) <= kShareOfMove * std::abs(slope) + share * slopes;
}

// A softmax's magnitudes are those of a row's largest slope, which says nothing
// of the room in a class that is about to go flat.
double RoundingErrors::room_share() const {
  return has_classes ? 2.0 * unit : kShareOfSlopes;
}

RoundingErrors RoundingErrors::Measure(ScoreModel* model) {
  const Vector sums =
      model->Ask({LinearQuery::Kind::kMagnitudes, model->point().x_of_terms()});
  const int64_t rows = sums.size() - 2;
  return {true,
          InterceptRow(*model),
          sums.head(rows),
          RelativeErrorOfSum(model->shape()),
          DBL_EPSILON * std::sqrt(sums[rows]),
          0.5 * DBL_EPSILON * DBL_EPSILON * sums[rows + 1],
          model->shape().num_outputs > 1};
}

}  // namespace ceres_ext::internal
