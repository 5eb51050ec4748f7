#include "ceres_ext/internal/linear/bounded_step.h"

#include <algorithm>
#include <limits>

namespace ceres_ext::internal {
namespace {

// Each round takes a linear solve. What is left falls to the next iteration.
constexpr int kMaxActiveSetRounds = 12;
constexpr int kMaxProjectedTrials = 8;

// A step within the bounds, and the model's gradient there.
class BoundedModel {
 public:
  BoundedModel(const Point& point, const LinearMap& multiply)
      : point_(point),
        multiply_(multiply),
        step_(Vector::Zero(point.gradient.size())),
        slope_(point.gradient) {}

  const Vector& step() const { return step_; }
  const Vector& slope() const { return slope_; }

  // 0 where the step is at a bound that `direction` would cross, and else 1.
  Vector FreeAlong(const Vector& direction) const {
    const auto s = step_.array();
    const auto blocked =
        (s <= point_.lower.array() && direction.array() < 0.0) ||
        (s >= point_.upper.array() && direction.array() > 0.0);
    return (!blocked).cast<double>();
  }

  // Follows the projection of the direction, at least as far as the first
  // bound. Returns whether no bound was in the way.
  bool Advance(const Vector& direction) {
    double reach = 1.0;
    for (int i = 0; i < step_.size(); ++i) {
      if (direction[i] == 0.0) continue;
      const double bound =
          (direction[i] < 0.0 ? point_.lower : point_.upper)[i];
      reach = std::min(reach, (bound - step_[i]) / direction[i]);
    }
    double t = 1.0;
    for (int trial = 0; trial < kMaxProjectedTrials && t > reach; ++trial) {
      if (MoveTo(step_ + t * direction, /*only_if_lower=*/true)) return false;
      t *= 0.25;
    }
    // A hair further, so that clamping lands exactly on the bound.
    MoveTo(step_ + (reach < 1.0 ? reach * (1.0 + 1e-12) : 1.0) * direction,
           /*only_if_lower=*/false);
    return reach >= 1.0;
  }

 private:
  bool MoveTo(const Vector& target, bool only_if_lower) {
    const Vector step = target.cwiseMax(point_.lower).cwiseMin(point_.upper);
    const Vector move = step - step_;
    Vector change;
    multiply_(move, &change);
    if (only_if_lower && !(move.dot(slope_ + 0.5 * change) < 0.0)) return false;
    step_ = step;
    slope_ += change;
    return true;
  }

  const Point& point_;
  const LinearMap& multiply_;
  Vector step_;
  Vector slope_;
};

}  // namespace

LinearSolution MinimizeWithinBounds(const Point& point,
                                    const LinearMap& multiply,
                                    const FreeSolver& solve) {
  if (point.lower.size() == 0) return solve(-point.gradient, Vector());

  BoundedModel model(point, multiply);
  Vector free = model.FreeAlong(-point.gradient);
  LinearSolution result;
  result.remaining_decrease = std::numeric_limits<double>::infinity();
  for (int round = 0; round < kMaxActiveSetRounds; ++round) {
    const LinearSolution part = solve(-model.slope().cwiseProduct(free), free);
    result.iterations += part.iterations;
    result.min_eigenvalue =
        std::min(result.min_eigenvalue, part.min_eigenvalue);
    if (!model.Advance(part.x)) {
      free = free.cwiseMin(model.FreeAlong(part.x));
      continue;
    }
    const Vector released = free.cwiseMax(model.FreeAlong(-model.slope()));
    if (released == free) {
      result.remaining_decrease = part.remaining_decrease;
      break;
    }
    free = released;
  }
  result.x = model.step();
  result.curvature = result.x.dot(model.slope() - point.gradient);
  return result;
}

LinearMap Restrict(const LinearMap& map, const Vector& free) {
  return [&](const Vector& v, Vector* result) {
    map(v, result);
    if (free.size() > 0) result->array() *= free.array();
  };
}

}  // namespace ceres_ext::internal
