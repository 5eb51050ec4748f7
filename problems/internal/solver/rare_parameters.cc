#include "problems/internal/solver/rare_parameters.h"

namespace ceres_ext::internal {
namespace {

// Train.FeatureInOneRowOfAMillion needs this rule.
//
// The tolerance hides nothing while it is below this share of one term's cost.
constexpr double kHiddenShareOfTerm = 0.02;
// In multiples of the ridge's curvature.
constexpr double kRareCurvature = 100;
// A move is noticeable if it is above this share of the parameter, and if its
// effect on one term's cost is above this multiple of the relative tolerance.
constexpr double kNoticeableMove = 1e-3;
constexpr double kNoticeableEffect = 40;

}  // namespace

bool MovesRareParameter(const QuadraticModel& model,
                        const Vector& hessian_diagonal, const Vector& step,
                        double final_decrease) {
  const Point& point = model.point();
  const Shape& shape = model.shape();
  const auto num_terms = static_cast<double>(shape.num_terms);
  if (shape.max_ridge_curvature == 0.0 || point.sample_size < shape.num_terms ||
      final_decrease < kHiddenShareOfTerm * point.value / num_terms) {
    return false;
  }
  const Vector ridge = model.Ridge();
  return (hessian_diagonal.array() < kRareCurvature * ridge.array() &&
          ridge.array() * step.array().square() >
              kNoticeableEffect * final_decrease / num_terms &&
          step.array().abs() > kNoticeableMove * point.x.array().abs())
      .any();
}

}  // namespace ceres_ext::internal
