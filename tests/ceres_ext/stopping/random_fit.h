// Seeded fits of the models that scientists use, in any units and far from the
// origin. All data is synthetic.

#ifndef TESTS_CERES_EXT_STOPPING_RANDOM_FIT_H_
#define TESTS_CERES_EXT_STOPPING_RANDOM_FIT_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/problem.h"

namespace ceres_ext::test {

struct RandomFit {
  explicit RandomFit(uint64_t seed);

  // Adds the rows as one array or as a block each, with the parameters x.
  // The problem must not own its loss functions.
  void AddTo(bool as_array, double* x, ceres::Problem* problem) const {
    add(*this, as_array, x, problem);
  }

  // The cost in extended precision, where rounding favours no point.
  double PreciseCost(const std::vector<double>& x) const;

  int family = 0;
  std::string description;
  std::vector<double> start;
  std::vector<double> rows;
  // May be null.
  std::unique_ptr<ceres::LossFunction> loss;
  void (*add)(const RandomFit&, bool, double*, ceres::Problem*) = nullptr;
};

}  // namespace ceres_ext::test

#endif  // TESTS_CERES_EXT_STOPPING_RANDOM_FIT_H_
