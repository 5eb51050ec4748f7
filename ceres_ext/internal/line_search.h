#ifndef CERES_EXT_INTERNAL_LINE_SEARCH_H_
#define CERES_EXT_INTERNAL_LINE_SEARCH_H_

#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The search of Li and Fukushima: the first t, from 1 downwards, with
//
//   f(x + t s) <= f(x) + c t g's + nu.
//
// The paper's methods halve t. AUTO interpolates.
class LineSearch {
 public:
  LineSearch(const Plan& plan, const ParameterSpace& space,
             bool curvature_jumps, Evaluator* evaluator)
      : plan_(plan),
        space_(space),
        curvature_jumps_(curvature_jumps),
        evaluator_(evaluator) {}

  // Moves the point, unless no trial passes. Either way, the objective's last
  // gradient is then that of the point.
  StepOutcome Run(const Step& step, double nu, Point* point);

  // From now on, the caller's nu is zero, and noise in the cost is no excuse.
  void MakeMonotone() { is_monotone_ = true; }
  bool is_monotone() const { return is_monotone_; }

 private:
  struct LinePoint {
    double t = 0.0;
    double value = 0.0;
    // NaN unless it is known.
    double slope = 0.0;
  };

  static double GuessBend(const LinePoint& low, const LinePoint& high,
                          double curvature);
  double SlopeAt(const Point& point, const Step& step) const;
  LinePoint TrialAt(const Step& step, double t, double value) const;
  // Evaluates trial_ at t. Returns infinity where that fails.
  double Try(const Vector& from, const Step& step, double t, Want want);
  // Moves trial_ by the step's correction, if its cost is above `aim` and that
  // could bring it there. Returns the cost, which is that of trial_ if it is
  // within `limit`.
  double Correct(const Step& step, double aim, double limit);
  double Shorten(const Step& step, double t, double increase) const;
  // Given the point at an accepted t, and a t that was too long, moves to
  // where the cost bends.
  void FindBend(const Step& step, const LinePoint& start,
                const LinePoint& too_long, Point* point, StepOutcome* outcome);

  const Plan& plan_;
  const ParameterSpace& space_;
  const bool curvature_jumps_;
  Evaluator* evaluator_;
  bool is_monotone_ = false;
  Point trial_;
  // Where the last accepted search began.
  Vector from_;
  // The steps that must go as predicted before a first trial is again so
  // likely to pass that its gradient is computed along with its value.
  int doubt_ = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINE_SEARCH_H_
