#include "ceres_ext/internal/linear/bounded_step.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace ceres_ext::internal {
namespace {

// Each round takes a linear solve. What is left falls to the next iteration.
constexpr int kMaxActiveSetRounds = 12;
constexpr int kMaxL1Rounds = 100;
constexpr int kMaxProjectedTrials = 8;
constexpr int64_t kLeastNewcomers = 32;
// A step that may be the last leaves the held parameters this share to gain.
constexpr double kFinalShareLeft = 1e-6;

Vector Clamp(const Point& point, Vector step) {
  if (point.lower.size() == 0) return step;
  return step.cwiseMax(point.lower).cwiseMin(point.upper);
}

// A step within the bounds, and the model's gradient there.
class BoundedModel {
 public:
  // `point` has the bounds, and the gradient at the first step.
  BoundedModel(const Point& point, const LinearMap& multiply, Vector step)
      : point_(point),
        multiply_(multiply),
        step_(std::move(step)),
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

  bool Allows(const Vector& direction) const {
    return Clamp(point_, step_ + direction) == step_ + direction;
  }

  // Holds at its bound each parameter that the solution takes beyond one, and
  // solves again for the others, until none is left. Unlike a projection, that
  // keeps correlated parameters in balance. Moves only if the model falls.
  bool Leap(const FreeSolver& solve, Vector free, LinearSolution* solution) {
    BoundedModel trial = *this;
    Vector direction = solution->x;
    while (!trial.Allows(direction)) {
      const Vector target = trial.step_ + direction;
      const Vector clamped = Clamp(point_, target);
      const auto is_within = clamped.array() == target.array();
      if (!target.allFinite()) return false;
      free = is_within.select(free, 0.0);
      trial.MoveTo(is_within.select(trial.step_, clamped),
                   /*only_if_lower=*/false);
      LinearSolution part = solve(-trial.slope_.cwiseProduct(free), free);
      solution->iterations += part.iterations;
      direction = part.x.cwiseProduct(free);
    }
    return MoveTo(trial.step_ + direction, /*only_if_lower=*/true);
  }

 private:
  bool MoveTo(const Vector& target, bool only_if_lower) {
    const Vector step = Clamp(point_, target);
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

// Likewise under an L1 penalty, which `slope` leaves out.
class L1Model {
 public:
  L1Model(const Point& point, const L1Step& l1, const LinearMap& multiply)
      : point_(point),
        l1_(l1),
        multiply_(multiply),
        diagonal_((l1.diagonal.array() > 0.0).select(l1.diagonal, 1.0)),
        step_(Vector::Zero(l1.x.size())),
        slope_(point.gradient) {}

  const Vector& step() const { return step_; }
  const Vector& slope() const { return slope_; }
  double Decrease() const {
    return -L1Slope(l1_.weights, l1_.x, 0.5 * (point_.gradient + slope_),
                    step_);
  }
  double GainOfHeld() const {
    return (free_.array() == 0.0).select(Gains(), 0.0).sum();
  }

  // FISTA, scaled by the diagonal. Its step size follows the curvature it
  // meets.
  void Descend() {
    if (is_crawling_) return;
    const auto waits = Waiting();
    Vector from = step_;
    Vector slope = slope_;
    Vector change;
    for (int i = 0, run = 0; i < l1_.products_per_solve; ++i) {
      const Vector next = waits.select(from, Shrink(from, slope, stiffness_));
      const Vector move = next - from;
      const double length = diagonal_.dot(move.cwiseAbs2());
      if (!(length > 0.0)) return;
      multiply_(move, &change);
      const double met = move.dot(change) / length;
      const bool is_too_long = !(met <= stiffness_);
      stiffness_ = is_too_long ? 1.5 * met : 0.9 * stiffness_;
      if (is_too_long) continue;
      // The momentum ends where it has carried the step uphill.
      run = move.dot(diagonal_.cwiseProduct(next - step_)) > 0.0 ? run + 1 : 0;
      const double momentum = run / (run + 3.0);
      const Vector next_slope = slope + change;
      from = next + momentum * (next - step_);
      slope = next_slope + momentum * (next_slope - slope_);
      step_ = next;
      slope_ = next_slope;
    }
  }

  // The penalty is linear while no parameter changes its sign, so the kinks
  // act as bounds. Returns whether none was in the way.
  bool SolveInOrthant(const FreeSolver& solve, LinearSolution* part) {
    // NaN where there is no penalty.
    const Eigen::ArrayXd side =
        (l1_.weights.array() > 0.0).select((l1_.x + step_).array().sign(), NAN);
    const Vector penalty = side.isNaN().select(0.0, side * l1_.weights.array());
    Point face;
    face.gradient = slope_ + penalty;
    face.lower = Clamp(point_, (side >= 0.0).select(-l1_.x, -HUGE_VAL));
    face.upper = Clamp(point_, (side <= 0.0).select(-l1_.x, HUGE_VAL));
    free_ = (step_.array() > face.lower.array() &&
             step_.array() < face.upper.array())
                .cast<double>();
    *part = solve(-face.gradient.cwiseProduct(free_), free_);
    BoundedModel model(face, multiply_, step_);
    const bool is_unblocked = model.Allows(part->x);
    const bool has_leapt =
        !is_unblocked && !is_crawling_ && model.Leap(solve, free_, part);
    if (!has_leapt) model.Advance(part->x);
    is_crawling_ = !is_unblocked && !has_leapt;
    step_ = model.step();
    slope_ = model.slope() - penalty;
    return is_unblocked;
  }

 private:
  // The parameters that must stay at zero for now. The others grow by half at
  // most, as a system with more free parameters than terms is singular.
  Eigen::ArrayX<bool> Waiting() const {
    const Eigen::ArrayX<bool> is_zero =
        (l1_.x + step_).array() == 0.0 && l1_.weights.array() > 0.0;
    const Vector gains = is_zero.select(Gains(), 0.0);
    const int64_t last = std::min<int64_t>(
        gains.size() - 1,
        std::max<int64_t>(kLeastNewcomers, (!is_zero).count() / 2));
    Vector order = gains;
    std::nth_element(order.begin(), order.begin() + last, order.end(),
                     std::greater<>());
    return is_zero && gains.array() < order[last];
  }

  // What each parameter could gain on its own.
  Vector Gains() const {
    return 0.5 * diagonal_.cwiseProduct(
                     (Shrink(step_, slope_, 1.0) - step_).cwiseAbs2());
  }

  // Soft thresholding, with that multiple of the diagonal for A. It gives
  // x + s = 0 exactly.
  Vector Shrink(const Vector& from, const Vector& slope,
                double stiffness) const {
    const Vector above =
        from - (slope + l1_.weights).cwiseQuotient(stiffness * diagonal_);
    const Vector below =
        from - (slope - l1_.weights).cwiseQuotient(stiffness * diagonal_);
    return Clamp(point_, above.cwiseMax(below.cwiseMin(-l1_.x)));
  }

  const Point& point_;
  const L1Step& l1_;
  const LinearMap& multiply_;
  const Vector diagonal_;
  Vector step_;
  Vector slope_;
  Vector free_;
  double stiffness_ = 1.0;
  // A leap has failed, so parameters only leave until a solve gets through.
  bool is_crawling_ = false;
};

}  // namespace

double L1Slope(const Vector& weights, const Vector& x, const Vector& gradient,
               const Vector& step) {
  double sum = 0.0;
  for (int64_t j = 0; j < x.size(); ++j) {
    // On one side of the kink, the first form has no cancellation.
    sum += x[j] != 0.0 && (step[j] > -x[j]) == (x[j] > 0.0)
               ? step[j] * (gradient[j] + std::copysign(weights[j], x[j]))
               : step[j] * gradient[j] +
                     weights[j] * (std::abs(x[j] + step[j]) - std::abs(x[j]));
  }
  return sum;
}

LinearSolution MinimizeWithL1(const Point& point, const L1Step& l1,
                              const LinearMap& multiply,
                              const FreeSolver& solve) {
  L1Model model(point, l1, multiply);
  LinearSolution result;
  result.remaining_decrease = HUGE_VAL;
  double decrease = 0.0;
  for (int round = 0; round < kMaxL1Rounds; ++round) {
    model.Descend();
    LinearSolution part;
    const bool is_unblocked = model.SolveInOrthant(solve, &part);
    result.iterations += part.iterations;
    const double gain = model.Decrease() - decrease;
    decrease += gain;
    const double left = model.GainOfHeld();
    if (is_unblocked &&
        left <= kFinalShareLeft * std::max(decrease, l1.final_decrease)) {
      result.remaining_decrease = part.remaining_decrease + left;
      break;
    }
    if (decrease > l1.final_decrease &&
        (is_unblocked ? left : gain + left) <= 0.1 * l1.eta * l1.eta * decrease)
      break;
    // A model that promises more than the terms have is no guide.
    if (!(decrease <= 4.0 * point.magnitude())) break;
  }
  result.x = model.step();
  result.curvature = result.x.dot(model.slope() - point.gradient);
  return result;
}

LinearSolution MinimizeWithinBounds(const Point& point,
                                    const LinearMap& multiply,
                                    const FreeSolver& solve) {
  if (point.lower.size() == 0) return solve(-point.gradient, Vector());

  BoundedModel model(point, multiply, Vector::Zero(point.gradient.size()));
  Vector free = model.FreeAlong(-point.gradient);
  LinearSolution result;
  result.remaining_decrease = HUGE_VAL;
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
