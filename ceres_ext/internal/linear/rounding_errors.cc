#include "ceres_ext/internal/linear/rounding_errors.h"

#include <cfloat>
#include <cmath>

namespace ceres_ext::internal {
namespace {

double RelativeErrorOfSum(const Shape& shape) {
  return DBL_EPSILON * (4.0 + std::sqrt(static_cast<double>(shape.num_terms)));
}

}  // namespace

RoundingErrors RoundingErrors::Bound(QuadraticModel* model,
                                     double total_curvature,
                                     const Vector& sizes,
                                     double largest_offset) {
  const Point& point = model->point();
  const double rate = model->shape().linear.traits.curvature_rate;
  // A loss l >= 0 has u^2 <= 2 l (h + rate |u|). Cauchy's inequality then
  // bounds the sum of the |u|.
  const double slopes =
      2.0 * rate * point.value + std::sqrt(2.0 * point.value * total_curvature);
  const int outputs = model->num_outputs();
  double terms = largest_offset + rate;
  for (int k = 0; k < outputs; ++k) {
    terms +=
        sizes.dot(point.x(Eigen::seqN(k, sizes.size(), outputs)).cwiseAbs());
  }
  const double score = DBL_EPSILON * terms;
  return {false, slopes * sizes, RelativeErrorOfSum(model->shape()),
          slopes * score, 0.5 * total_curvature * score * score};
}

RoundingErrors RoundingErrors::Measure(QuadraticModel* model) {
  const Vector sums =
      model->AskLinearModel({LinearQuery::Kind::kMagnitudes, model->point().x});
  const int64_t rows = sums.size() - 2;
  return {true, sums.head(rows), RelativeErrorOfSum(model->shape()),
          DBL_EPSILON * std::sqrt(sums[rows]),
          0.5 * DBL_EPSILON * DBL_EPSILON * sums[rows + 1]};
}

}  // namespace ceres_ext::internal
