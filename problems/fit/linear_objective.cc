#include "problems/fit/linear_objective.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problems/fit/internal/classes.h"
#include "problems/fit/internal/resolve_penalty.h"
#include "problems/fit/internal/size_limit.h"
#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems {
namespace {

using internal::Format;

// Checks the lengths that are relied on before MakeLinearModel sees the data.
bool CheckLengths(const Dataset& dataset, const InputSchema& schema,
                  std::string* error) {
  const size_t rows = dataset.features.num_rows;
  if (dataset.targets.size() != rows) {
    *error = Format("the data set has %zu rows, but %zu targets", rows,
                    dataset.targets.size());
  } else if (!dataset.weights.empty() && dataset.weights.size() != rows) {
    *error = Format("the data set has %zu rows, but %zu weights", rows,
                    dataset.weights.size());
  } else if (schema.num_features != dataset.features.num_columns) {
    *error = Format("`schema`: has %d features, and the data set %d",
                    schema.num_features, dataset.features.num_columns);
  } else {
    return true;
  }
  return false;
}

// At an end of the link's range, the intercept would run off to infinity.
bool AllTargetsAre(double value, const LinearObjective& objective) {
  const Dataset& dataset = objective.dataset;
  bool all = true;
  for (int64_t i = 0; all && i < dataset.features.num_rows; ++i) {
    all = dataset.targets[i] == value || dataset.weight(i) == 0.0;
  }
  return internal::SumOverRanks(objective.communicator, all ? 0.0 : 1.0) == 0.0;
}

bool CheckHasOptimum(const LinearObjective& objective, std::string* error) {
  const Loss loss = objective.model.loss;
  const bool free_mean =
      objective.model.intercept && objective.dataset.labels.empty();
  if (free_mean && Describe(loss).link != Link::IDENTITY &&
      Describe(loss).targets.Contains(0.0) && AllTargetsAre(0.0, objective)) {
    *error = Format("every %s is 0, so no finite optimum exists",
                    loss == Loss::POISSON ? "count" : "target");
  } else if (free_mean && loss == Loss::LOGISTIC &&
             AllTargetsAre(1.0, objective)) {
    *error = "every proportion is 1, so no finite optimum exists";
  } else if (objective.num_parameters() == 0) {
    *error =
        "the data has no features, so there is nothing to fit without an "
        "intercept";
  } else {
    return true;
  }
  return false;
}

}  // namespace

int LinearObjective::num_outputs() const {
  return model.loss == Loss::SOFTMAX ? static_cast<int>(dataset.labels.size())
                                     : 1;
}

size_t LinearObjective::num_weights() const {
  return static_cast<size_t>(schema.num_features) * num_outputs();
}

size_t LinearObjective::num_parameters() const {
  return num_weights() + (model.intercept ? num_outputs() : 0);
}

std::vector<double> LinearObjective::L1Weights() const {
  std::vector<double> weights(num_parameters(),
                              l1 * total_weight * model.intercept_scale);
  const size_t outputs = num_outputs();
  for (int j = 0; j < schema.num_features; ++j) {
    std::fill_n(&weights[j * outputs], outputs, l1 * total_weight * ScaleOf(j));
  }
  return weights;
}

void LinearObjective::ClampToBounds(std::vector<double>* parameters) const {
  if (!has_bounds()) return;
  const size_t outputs = num_outputs();
  for (size_t i = 0; i < num_weights(); ++i) {
    double& weight = (*parameters)[i];
    weight =
        std::clamp(weight, LowerBound(i / outputs), UpperBound(i / outputs));
  }
}

Model LinearObjective::ToModel(std::vector<double> parameters) const {
  Model fitted =
      MakeModel(schema, dataset.labels, model, std::move(parameters));
  fitted.lambda = lambda;
  fitted.l1 = l1;
  return fitted;
}

double LinearObjective::WeightOf(int64_t row) const {
  if (model.class_weights.empty()) return dataset.weight(row);
  return dataset.weight(row) *
         model.class_weights[static_cast<int>(dataset.targets[row])];
}

double LinearObjective::TargetOf(int64_t row) const {
  const double target = dataset.targets[row];
  if (model.positive.empty()) return target;
  return model.positive[static_cast<int>(target)] ? 1.0 : 0.0;
}

bool MakeObjective(const Dataset& dataset,
                   const LinearObjectiveOptions& options,
                   LinearObjective* objective, std::string* error) {
  *objective = LinearObjective();
  objective->dataset = dataset;
  objective->schema.num_features = dataset.features.num_columns;
  if (options.schema) objective->schema = *options.schema;
  objective->communicator = options.communicator;
  objective->model.intercept = options.intercept;
  objective->model.intercept_scale = options.penalty.intercept_scale;
  objective->model.loss_parameter = options.loss_parameter;
  return internal::AgreeOnError(options.communicator,
                                CheckLengths(dataset, objective->schema, error),
                                error) &&
         internal::ResolveClasses(options, objective, error) &&
         CheckHasOptimum(*objective, error) &&
         internal::CheckSize(*objective, error) &&
         internal::ResolvePenalty(options.penalty, objective, error);
}

}  // namespace ceres_ext::problems
