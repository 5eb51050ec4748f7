#include "ceres_ext/internal/model/evaluator.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/base/huge_pages.h"
#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/base/stopwatch.h"

namespace ceres_ext::internal {

bool Evaluator::Evaluate(Want want, Point* point) {
  const Stopwatch stopwatch;
  const bool differentiate = want == Want::kGradient;
  manifold_error_ = nullptr;
  const bool is_tangent = objective_->shape().is_block_sparse;
  if (space_.has_manifolds() && (!is_tangent || space_.has_bounds()) &&
      !space_.PlusJacobian(point->x, &point->plus_jacobian)) {
    manifold_error_ = "PlusJacobian";
    return false;
  }

  Evaluation evaluation;
  if (differentiate) {
    evaluation.gradient.swap(point->gradient);
    ResizeLarge(&evaluation.gradient,
                is_tangent ? space_.tangent_size() : space_.size());
    SetZero(num_threads_, &evaluation.gradient);
  }
  Vector ridge_slopes;
  if (term_coordinates_ != nullptr) {
    point->term_x = term_coordinates_->FromUser(point->x);
    ridge_slopes =
        2.0 * term_coordinates_->users_ridge().cwiseProduct(point->x);
  }
  const bool valid =
      objective_->Evaluate(point->x_of_terms(), want, &evaluation) &&
      std::isfinite(evaluation.value);
  point->value = evaluation.value + space_.L1Cost(point->x);
  if (ridge_slopes.size() > 0) point->value += 0.5 * ridge_slopes.dot(point->x);
  point->cancelled = evaluation.cancelled;
  point->sample_size = evaluation.sample_size;
  point->is_thin = evaluation.is_thin;
  point->noise = evaluation.noise;
  if (valid && differentiate) {
    point->gradient.swap(evaluation.gradient);
    if (term_coordinates_ != nullptr) {
      point->term_gradient = point->gradient;
      point->gradient =
          term_coordinates_->GradientToUser(point->gradient) + ridge_slopes;
    }
    if (space_.has_manifolds() && !is_tangent) {
      point->gradient = point->plus_jacobian.transpose() * point->gradient;
    }
    MeasureGradient(point);
  }

  if (objective_->shape().has_signed_terms) {
    point->max_scale = static_cast<double>(objective_->shape().num_terms);
  }
  const auto count = static_cast<double>(evaluation.terms_evaluated);
  work_->account.all.values += count;
  if (differentiate) work_->account.all.gradients += count;
  ++(differentiate ? work_->num_gradients : work_->num_values);
  (differentiate ? work_->gradient_seconds : work_->value_seconds) +=
      stopwatch.Seconds();
  return valid;
}

bool Evaluator::EvaluateStep(const Vector& from, const Vector& step, double t,
                             Want want, Point* point) {
  if (!space_.has_manifolds()) {
    Assign(num_threads_, from + t * step, &point->x);
    space_.Clamp(&point->x);
  } else if (!space_.Plus(from, t * step, &point->x)) {
    manifold_error_ = "Plus";
    return false;
  }
  return Evaluate(want, point);
}

Vector WithL1Slopes(const ParameterSpace& space, const Vector& x,
                    Vector gradient) {
  if (!space.has_l1()) return gradient;
  const Vector reordered =
      space.has_manifolds() ? space.InTangentOrder(x) : Vector();
  const Vector& own = space.has_manifolds() ? reordered : x;
  for (int64_t j = 0; j < own.size(); ++j) {
    const double weight = space.l1()[j];
    gradient[j] += own[j] == 0.0 ? std::clamp(-gradient[j], -weight, weight)
                                 : std::copysign(weight, own[j]);
  }
  return gradient;
}

void Evaluator::MeasureGradient(Point* point) const {
  if (space_.has_bounds()) {
    space_.StepBounds(point->x, point->plus_jacobian, &point->lower,
                      &point->upper);
  }
  const auto measure = [&](const Vector& smooth) {
    Vector least;
    const bool is_smooth = !space_.has_l1() && !space_.has_bounds();
    if (!is_smooth) least = WithL1Slopes(space_, point->x, smooth);
    if (space_.has_bounds())
      least = least.cwiseMax(-point->upper).cwiseMin(-point->lower);
    const Vector& gradient = is_smooth ? smooth : least;
    const double largest = gradient.lpNorm<Eigen::Infinity>();
    point->gradient_max_norm = largest;
    // Squares of the entries themselves could underflow or overflow.
    point->gradient_norm =
        largest > 1e-100 && largest < 1e100
            ? std::sqrt(Dot(num_threads_, gradient, gradient))
            : gradient.stableNorm();
  };
  measure(point->gradient);
  point->working_gradient_norm = point->gradient_norm;
  if (coordinates_ != nullptr)
    measure(coordinates_->GradientToUser(point->gradient));
}

std::string Evaluator::Error() const {
  if (manifold_error_ == nullptr) return objective_->Error();
  return std::string("Manifold::") + manifold_error_ +
         " returned false or a value that is not finite.";
}

}  // namespace ceres_ext::internal
