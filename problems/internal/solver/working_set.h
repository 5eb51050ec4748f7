#ifndef PROBLEMS_INTERNAL_SOLVER_WORKING_SET_H_
#define PROBLEMS_INTERNAL_SOLVER_WORKING_SET_H_

#include <algorithm>
#include <cmath>
#include <vector>

#include "ceres_ext/internal/model/quadratic_model.h"

namespace ceres_ext::internal {

using Indices = std::vector<int>;

// The L1 penalty and the bounds of one parameter, as a function of its step s:
// weight |x + s|, for lower <= s <= upper.
struct StepPenalty {
  double Change(double from, double to) const {
    return weight * (std::abs(x + to) - std::abs(x + from));
  }
  // Whether it is differentiable at s, and its derivative there.
  bool IsSmoothAt(double s) const {
    return s > lower && s < upper && (weight == 0.0 || s != -x);
  }
  double SlopeAt(double s) const { return std::copysign(weight, x + s); }
  // The subgradient at s that is nearest to `slope`.
  double NearestSubgradient(double s, double slope) const {
    if (s > lower) slope = std::max(slope, s > -x ? weight : -weight);
    if (s < upper) slope = std::min(slope, s < -x ? -weight : weight);
    return slope;
  }
  // Where a move between two steps ends if a kink or a bound stops it.
  double StopAtKink(double from, double to) const {
    const bool crosses = weight > 0.0 && (to < -x) != (from < -x);
    return std::clamp(crosses ? -x : to, lower, upper);
  }
  // The t that minimizes it plus slope (t - s) + curvature (t - s)^2 / 2: soft
  // thresholding, which gives x + t = 0 exactly.
  double Minimizer(double s, double slope, double curvature) const {
    const double above = s - (slope + weight) / curvature;
    const double below = s - (slope - weight) / curvature;
    return std::clamp(std::max(above, std::min(below, -x)), lower, upper);
  }
  // p(x) + p*(q) - q x, where p is this plus ridge x^2 / 2, and p* is its
  // convex conjugate.
  double Gap(double q, double ridge = 0.0) const {
    // The conjugate is attained at x + s, where s minimizes p(x + s) - q s.
    const double slope = ridge * x - q;
    double s = std::clamp(-x, lower, upper);
    if (ridge > 0.0) {
      s = Minimizer(0.0, slope, ridge);
    } else if (std::abs(q) > weight) {
      s = q > 0.0 ? upper : lower;
      if (std::isinf(s)) return HUGE_VAL;
    }
    return -(s * (slope + 0.5 * ridge * s) + Change(0.0, s));
  }
  // The largest Gap within `error` of q. The gap is convex in q.
  double WorstGap(double q, double error, double ridge = 0.0) const {
    if (x == 0.0 && std::abs(q) + error <= weight) return 0.0;
    return std::max(Gap(q - error, ridge), Gap(q + error, ridge));
  }

  double weight;
  double x;
  double lower;
  double upper;
};

// The penalties of all parameters at the model's point.
class StepPenalties {
 public:
  explicit StepPenalties(const QuadraticModel& model);

  StepPenalty operator[](int j) const {
    const bool is_bounded = point_.lower.size() > 0;
    return {weights_.size() > 0 ? weights_[j] : 0.0, x_[j],
            is_bounded ? point_.lower[j] : -HUGE_VAL,
            is_bounded ? point_.upper[j] : HUGE_VAL};
  }

 private:
  const Point& point_;
  const Vector& weights_;
  const Vector& x_;
};

// The parameters that one proximal Newton step may move.
struct WorkingSet {
  static WorkingSet All(const QuadraticModel& model);

  int size() const { return static_cast<int>(indices.size()); }

  // A vector over all parameters from one over a face, and back. A face lists
  // places in the set.
  Vector Spread(const Indices& face, const Vector& v, int size) const;
  Vector Pick(const Indices& face, const Vector& whole) const;
  // The product with the face's block of H, from the terms themselves.
  Vector Multiply(QuadraticModel* model, const Indices& face,
                  const Vector& v) const;

  // Ascending.
  Indices indices;
  // Their curvature from the ridge.
  Vector ridge;
  // No parameter outside it has a gradient that would move it.
  bool is_complete = true;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_WORKING_SET_H_
