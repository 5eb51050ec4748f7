// Linear models over a data set, as batched sums for a ceres::Problem.

#ifndef PROBLEMS_LINEAR_MODEL_H_
#define PROBLEMS_LINEAR_MODEL_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/batched_sum.h"
#include "problems/dataset.h"
#include "problems/loss.h"

namespace ceres_ext::problems {

struct LinearModelOptions {
  Loss loss = Loss::LOGISTIC;

  // It is not penalised, unless intercept_scale is set.
  bool intercept = true;

  // The coefficient of |w|^2 in the cost. The cost is a sum over the rows, so
  // for mean loss + lambda |w|^2 this is lambda times the rows' total weight.
  double ridge = 1.0;
  // Empty, or one per feature: the penalty is then on scale_j w_j.
  std::vector<double> feature_scales;

  // For the two-class losses: empty, or for each label whether it counts as
  // y = +1. Empty needs two labels, and means the second.
  std::vector<bool> positive;
  // Empty, or one per label. They multiply the rows' weights.
  std::vector<double> class_weights;

  // Fills in BatchedSum::Traits::max_term_curvature, which GIN_R and GINR_M
  // use, at the price of a pass over the data.
  bool bound_curvature = false;
  // See BatchedSum::Traits::num_threads.
  int num_threads = 1;

  // For a loss that has one: see LossDescription::parameter for the default.
  std::optional<double> loss_parameter;

  // Like an entry of feature_scales, for the intercept. Not under SOFTMAX.
  double intercept_scale = 0.0;
};

// Returns the sum over the rows of weight x loss, plus the ridge; or null, with
// a message. The sum shares the data set's storage and keeps it alive.
//
// Its parameter block is a row-major matrix with a row for each feature and
// then one for the intercept, if any. It has a column for each class under
// SOFTMAX, and one column otherwise.
//
//   auto sum = MakeLinearModel(dataset, options, &error);
//   std::vector<double> w(sum->traits().num_parameters);
//   problem.AddResidualBlock(sum.release(), nullptr, w.data());
std::unique_ptr<BatchedSum> MakeLinearModel(const Dataset& dataset,
                                            const LinearModelOptions& options,
                                            std::string* error);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_LINEAR_MODEL_H_
