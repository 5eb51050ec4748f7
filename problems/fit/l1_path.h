// The fits for a falling sequence of L1 penalties, each starting from the last.

#ifndef PROBLEMS_FIT_L1_PATH_H_
#define PROBLEMS_FIT_L1_PATH_H_

#include <optional>
#include <vector>

namespace ceres_ext::problems {

struct L1PathOptions {
  // The penalties, in the units of the mean loss and in any order. By default
  // `length` of them fall geometrically, from the least that keeps every
  // penalised weight at zero.
  std::vector<double> values;
  int length = 100;
  // The last penalty over the first. By default 1e-4, or 1e-2 with more
  // features than rows; a cross-validation then ends the path sooner or later,
  // as the held-out loss suggests.
  std::optional<double> ratio;
};

// The fit to all rows at one penalty.
struct PathPoint {
  double l1 = 0.0;
  double lambda = 0.0;
  double objective = 0.0;
  int iterations = 0;
  bool converged = true;

  // The weights that are not zero, and their ascending places in
  // Model::weights.
  std::vector<double> weights;
  std::vector<int> places;
  std::vector<double> intercept;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_L1_PATH_H_
