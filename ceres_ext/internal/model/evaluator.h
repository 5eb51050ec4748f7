#ifndef CERES_EXT_INTERNAL_MODEL_EVALUATOR_H_
#define CERES_EXT_INTERNAL_MODEL_EVALUATOR_H_

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstdint>
#include <string>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/work.h"

namespace ceres_ext::internal {

// How much of a cost may be the rounding error of its sum.
inline double RoundingOf(double cost) {
  return 32 * DBL_EPSILON * std::abs(cost);
}

// A point, evaluated on the function sample.
struct Point {
  // The sum of the terms' absolute values, on which rounding errors depend.
  double magnitude() const { return std::abs(value + cancelled); }
  // What a gain is large or small against. That is the cost itself, unless
  // there are signed terms.
  double scale() const { return std::min(magnitude(), max_scale); }
  // Where the objective was evaluated.
  const Vector& x_of_terms() const { return term_x.size() > 0 ? term_x : x; }

  Vector x;
  double value = 0.0;
  // See Evaluation.
  double cancelled = 0.0;
  // Signed terms may hold any constant, so their size says little. They count
  // as log-likelihoods, whose unit is 1, unless they are smaller.
  double max_scale = HUGE_VAL;
  int64_t sample_size = 0;
  // See Evaluation.
  bool is_thin = false;
  double noise = 0.0;

  // In the tangent space, and without the L1 penalty, which `value` includes.
  Vector gradient;
  // Of the least subgradient, projected if there are bounds: in the user's
  // coordinates, and in the minimizer's.
  double gradient_norm = 0.0;
  double gradient_max_norm = 0.0;
  double working_gradient_norm = 0.0;

  // x and the gradient in the objective's coordinates, if it has its own.
  Vector term_x;
  Vector term_gradient;

  // Empty without manifolds.
  SparseMatrix plus_jacobian;
  // The limits on a step from here. Empty without bounds.
  Vector lower;
  Vector upper;
};

// Adds to a gradient at x the subgradient of the L1 penalty that leaves the
// least.
Vector WithL1Slopes(const ParameterSpace& space, const Vector& x,
                    Vector gradient);

// What a solve has spent so far.
struct Work {
  double fev() const { return unit.Fev(account.all); }
  // The part of it that reads the terms, but forms no matrix.
  double passes() const {
    return (account.all.values + account.all.hessian_products) / unit.num_terms;
  }
  // Declares that all work since then was a stopping test.
  void CountAsStopping(const WorkAccount& then) {
    for (const auto count :
         {&WorkCounts::values, &WorkCounts::gradients,
          &WorkCounts::hessian_products, &WorkCounts::rows_formed,
          &WorkCounts::factor_operations}) {
      account.stopping.*count =
          then.stopping.*count + (account.all.*count - then.all.*count);
    }
  }

  WorkUnit unit;
  WorkAccount account = {};
  int num_values = 0;
  int num_gradients = 0;
  double value_seconds = 0.0;
  double gradient_seconds = 0.0;
};

// The coordinates that a Specialist has put the objective in. Callbacks and
// reports are always in the user's.
class Coordinates {
 public:
  virtual ~Coordinates() = default;

  virtual Vector FromUser(Vector x) const = 0;
  virtual Vector ToUser(Vector x) const = 0;
  virtual Vector GradientToUser(Vector gradient) const = 0;

  // Whether the minimizer stays in the user's, as an L1 penalty may demand. The
  // cost then has a ridge in those too, with these coefficients.
  virtual bool is_for_terms_only() const = 0;
  virtual const Vector& users_ridge() const = 0;
};

// Evaluates points, and keeps account.
class Evaluator {
 public:
  Evaluator(Objective* objective, const ParameterSpace& space, int num_threads,
            Work* work)
      : objective_(objective),
        space_(space),
        num_threads_(num_threads),
        work_(work) {}

  // Those of the points. Null stands for the user's.
  const Coordinates* coordinates() const { return coordinates_; }
  void set_coordinates(const Coordinates* coordinates) {
    const bool is_for_terms = coordinates->is_for_terms_only();
    (is_for_terms ? term_coordinates_ : coordinates_) = coordinates;
    (is_for_terms ? coordinates_ : term_coordinates_) = nullptr;
  }

  // Fills in the point from its x: the value alone, unless the gradient is
  // wanted.
  bool Evaluate(Want want, Point* point);

  // Evaluates the point that a tangent step leads to.
  bool EvaluateStep(const Vector& from, const Vector& step, double t, Want want,
                    Point* point);

  // Makes the objective's last gradient that at x again.
  void RestoreGradient(const Vector& x) {
    Point point;
    point.x = x;
    Evaluate(Want::kGradient, &point);
  }

  // Why Evaluate last failed.
  std::string Error() const;

 private:
  void MeasureGradient(Point* point) const;

  Objective* objective_;
  const ParameterSpace& space_;
  const Coordinates* coordinates_ = nullptr;
  const Coordinates* term_coordinates_ = nullptr;
  const int num_threads_;
  Work* work_;
  const char* manifold_error_ = nullptr;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MODEL_EVALUATOR_H_
