#ifndef PROBLEMS_INTERNAL_SCALAR_LOSS_H_
#define PROBLEMS_INTERNAL_SCALAR_LOSS_H_

// Losses of one score per row. To add one, name it in problems/loss.h, copy a
// file of losses/, and list it in scalar_loss.cc.

#include <limits>

#include "problems/loss.h"

namespace ceres_ext::problems::internal {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// A loss derives from this, hides the constants that differ, and defines
//
//   static Vector Evaluate(Vector z, Vector y, Vector exponential,
//                          Vector* slope, Vector* curvature);
//
// which returns the loss at the scores z, and its two derivatives by z.
struct LossDefaults {
  // A bound on the second derivative, or zero if there is none.
  static constexpr double kMaxCurvature = 0.0;
  static constexpr double kMinTarget = -kInfinity;
  // Whether the slope is exactly zero for many rows.
  static constexpr bool kOftenFlat = false;
  // Roughly, per row.
  static constexpr double kCycles = 1.0;
  // If set, the loss defines Vector Exponent(Vector z), and Evaluate is given
  // the exponential of that. Taking those in a loop of their own shortens the
  // chains of dependent instructions, so that more of them overlap.
  static constexpr bool kUsesExponential = false;
};

struct ScalarLoss {
  // Returns the weighted sum of `size` losses, which is not finite if a score
  // is not, and writes their weighted derivatives. The arrays are padded as
  // rows.h says.
  double (*evaluate)(int size, const double* scores, const double* targets,
                     const double* weights, double* slopes, float* curvatures);
  double max_curvature;
  double min_target;
  bool often_flat;
  double cycles;
};

// For any loss but SOFTMAX.
ScalarLoss GetScalarLoss(Loss loss);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_SCALAR_LOSS_H_
