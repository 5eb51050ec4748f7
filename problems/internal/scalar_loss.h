#ifndef PROBLEMS_INTERNAL_SCALAR_LOSS_H_
#define PROBLEMS_INTERNAL_SCALAR_LOSS_H_

#include <limits>
#include <vector>

#include "problems/loss.h"

namespace ceres_ext::problems::internal {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Interval {
  double low;
  double high;
};

// The derivatives of a row's weighted loss at some score.
struct Tangent {
  double score = 0.0;
  double slope = 0.0;
  double curvature = 0.0;
};

// A loss l(z) >= 0 of one score per row, with its parameter set. The target of
// a two-class loss is +-1, or 2p - 1 for a proportion p. The definitions are in
// losses/.
struct ScalarLoss {
  // Returns the weighted sum of `size` losses, which is not finite if a score
  // is not, and writes their weighted derivatives. The arrays are padded as
  // rows.h says.
  double evaluate(int size, const double* scores, const double* targets,
                  const double* weights, double* slopes,
                  float* curvatures) const {
    return functions.evaluate(size, scores, targets, weights, parameter, slopes,
                              curvatures);
  }

  // For one row, in a fraction of the time that `evaluate` takes to answer.
  Tangent tangent(double score, double target, double weight) const {
    return functions.tangent(score, target, weight, parameter);
  }

  // One loss, in plain arithmetic.
  double value(double score, double target) const {
    return functions.value(score, target, parameter);
  }

  // The closure of the values that l' takes, which is the domain of the convex
  // conjugate of l. Its ends may be infinite.
  Interval slope_range(double target) const {
    return functions.slope_range(target, parameter);
  }

  // A bound on l'', or zero if there is none.
  double max_curvature;
  // A k with |l'''| <= k l'' (generalised self-concordance). Zero means that l
  // is quadratic, piece by piece if `often_flat` is set.
  double curvature_rate;
  // Whether l'' jumps to zero, and is zero for many rows.
  bool often_flat;
  // Roughly, per row.
  double cycles;

  double parameter;
  struct {
    double (*evaluate)(int, const double*, const double*, const double*, double,
                       double*, float*);
    Tangent (*tangent)(double, double, double, double);
    double (*value)(double, double, double);
    Interval (*slope_range)(double, double);
    double (*curvature_rate)(double);
  } functions;
};

// The losses, with the kernels of one instruction set. Both lists have an
// entry for each enumerator of Loss.
struct LossTable {
  std::vector<LossDescription> descriptions;
  std::vector<ScalarLoss> kernels;
};

// For any loss but SOFTMAX. A loss without a parameter ignores `parameter`.
ScalarLoss GetScalarLoss(Loss loss, double parameter);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_SCALAR_LOSS_H_
