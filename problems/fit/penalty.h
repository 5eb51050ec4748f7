#ifndef PROBLEMS_FIT_PENALTY_H_
#define PROBLEMS_FIT_PENALTY_H_

#include <optional>
#include <vector>

namespace ceres_ext::problems {

// What is added to the mean loss, and which weights are allowed:
//
//   lambda sum_j (s_j w_j)^2 + l1 sum_j |s_j w_j|,  lower_j <= w_j <= upper_j.
//
// The scale s_j is 1 unless it is set below. The intercept has no bounds.
struct Penalty {
  // By default 1/N, with N the rows' total weight; or 0 under an L1 penalty.
  std::optional<double> lambda;
  double l1 = 0.0;
  // In place of lambda: l1 / (l1 + 2 lambda), above 0 and at most 1, which also
  // holds along a path. It is glmnet's alpha and scikit-learn's l1_ratio.
  std::optional<double> l1_ratio;
  // Add the penalty to the sum of the losses, not to their mean: lambda and l1
  // are divided by N. LIBLINEAR's C is then lambda = 1/(2C), or l1 = 1/C.
  bool against_sum = false;

  // Makes s_j the standard deviation of feature j, so that the fit does not
  // depend on the features' units. The weights stay in those units.
  bool standardize = false;
  // The zero-based features with s_j = 0.
  std::vector<int> unpenalized;
  // The intercept's s, under a loss with one score. LIBLINEAR's -B is 1/s.
  double intercept_scale = 0.0;

  // Each is empty, or has an entry per feature, which may be infinite. They
  // are in the units of the input, and hold for every class.
  std::vector<double> lower_bounds;
  std::vector<double> upper_bounds;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_PENALTY_H_
