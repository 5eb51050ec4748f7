// What a fit minimizes: mean loss + penalty, over a data set.
//
// Messages from problems/fit name an option in backquotes, as in "`positive`:
// leaves only one class", so that a front end can put its own spelling there.

#ifndef PROBLEMS_FIT_LINEAR_OBJECTIVE_H_
#define PROBLEMS_FIT_LINEAR_OBJECTIVE_H_

#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/communicator.h"
#include "problems/dataset.h"
#include "problems/fit/penalty.h"
#include "problems/io/input_schema.h"
#include "problems/linear_model.h"
#include "problems/model/model.h"

namespace ceres_ext::problems {

struct LinearObjectiveOptions {
  // By default LOGISTIC for two classes, and SOFTMAX for more.
  std::optional<Loss> loss;
  // For a loss that has one: see LossDescription::parameter.
  std::optional<double> loss_parameter;
  bool intercept = true;
  Penalty penalty;

  // Each is empty, or has an entry per label: whether a two-class loss counts
  // it as positive (by default the second), and a factor on its rows' weights.
  std::vector<bool> positive;
  std::vector<double> class_weights;
  // In place of class_weights: give every class the same total weight.
  bool balance_classes = false;

  // ReadResult::schema. It names the features, and lets the model read new
  // files. Without it, features are numbered from 1.
  std::optional<InputSchema> schema;

  // If set, the data set is this rank's share of the rows. All ranks make the
  // same calls, and get the same result or the same error. Not owned.
  Communicator* communicator = nullptr;
};

// The options, with all that depends on the data worked out. The cost of
// MakeLinearModel(dataset, model) is total_weight times this objective, but for
// its L1 penalty.
struct LinearObjective {
  // In the units of the mean loss.
  void SetLambda(double value) {
    lambda = value;
    model.ridge = value * total_weight;
  }

  // Likewise. Under an l1_ratio, lambda follows.
  void SetL1(double value) {
    l1 = value;
    if (l1_ratio) SetLambda(0.5 * value * (1.0 - *l1_ratio) / *l1_ratio);
  }

  bool is_penalized() const { return lambda > 0.0 || l1 > 0.0; }
  bool has_bounds() const {
    return !lower_bounds.empty() || !upper_bounds.empty();
  }

  // See Penalty.
  double ScaleOf(size_t feature) const {
    return model.feature_scales.empty() ? 1.0 : model.feature_scales[feature];
  }
  double LowerBound(size_t feature) const {
    return lower_bounds.empty() ? -HUGE_VAL : lower_bounds[feature];
  }
  double UpperBound(size_t feature) const {
    return upper_bounds.empty() ? HUGE_VAL : upper_bounds[feature];
  }

  // For ceres_ext::L1Penalty: one per parameter, in the units of the sum.
  std::vector<double> L1Weights() const;
  void ClampToBounds(std::vector<double>* parameters) const;

  int num_outputs() const;
  // Without and with the intercepts.
  size_t num_weights() const;
  size_t num_parameters() const;

  // The model with these parameters, which are laid out as MakeLinearModel
  // says.
  Model ToModel(std::vector<double> parameters) const;

  // The row's weight, times its class's.
  double WeightOf(int64_t row) const;
  // The row's target, as RowLoss takes it.
  double TargetOf(int64_t row) const;

  // Shares the caller's arrays. A class of no weight is left out of its labels.
  Dataset dataset;
  InputSchema schema;
  Communicator* communicator = nullptr;

  LinearModelOptions model;
  double lambda = 0.0;
  double l1 = 0.0;
  std::optional<double> l1_ratio;
  std::vector<double> lower_bounds;
  std::vector<double> upper_bounds;
  // N: the sum of WeightOf over the rows of all ranks.
  double total_weight = 0.0;

  // What the user should be told, a line each.
  std::vector<std::string> notes;
};

// Returns false, with a message, if the options do not suit the data. The
// entries of the feature matrix are trusted to be as FeatureMatrix says.
bool MakeObjective(const Dataset& dataset,
                   const LinearObjectiveOptions& options,
                   LinearObjective* objective, std::string* error);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_LINEAR_OBJECTIVE_H_
