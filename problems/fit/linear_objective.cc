#include "problems/fit/linear_objective.h"

#include <cmath>
#include <utility>

#include "problems/fit/internal/classes.h"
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

bool ResolveScales(const Penalty& penalty, LinearObjective* objective,
                   std::string* error) {
  std::vector<double>& scales = objective->model.feature_scales;
  const int n = objective->schema.num_features;
  if (penalty.standardize) {
    if (!internal::CheckData(*objective, error)) return false;
    scales =
        internal::FeatureScales(objective->dataset, objective->communicator);
  }
  for (const int j : penalty.unpenalized) {
    if (j < 0 || j >= n) {
      *error = Format("`unpenalized`: %d is not one of the %d features", j, n);
      return false;
    }
    scales.resize(n, 1.0);
    scales[j] = 0.0;
  }
  return true;
}

bool ResolvePenalty(const Penalty& penalty, LinearObjective* objective,
                    std::string* error) {
  if (penalty.l1 != 0.0 || !penalty.lower_bounds.empty() ||
      !penalty.upper_bounds.empty()) {
    *error = "the solver takes neither `l1` nor bounds on the weights";
    return false;
  }
  if (penalty.lambda && !penalty.against_sum) {
    objective->SetLambda(*penalty.lambda);
  } else {
    objective->model.ridge = penalty.lambda.value_or(1.0);
    objective->lambda = objective->model.ridge / objective->total_weight;
  }
  if (!(objective->lambda >= 0.0)) {
    *error = "`lambda`: must be at least 0";
    return false;
  }
  if (std::isinf(objective->model.ridge) || std::isinf(objective->lambda)) {
    *error = "`lambda`: the penalty overflows";
    return false;
  }
  return ResolveScales(penalty, objective, error);
}

}  // namespace

int LinearObjective::num_outputs() const {
  return model.loss == Loss::SOFTMAX ? static_cast<int>(dataset.labels.size())
                                     : 1;
}

size_t LinearObjective::num_parameters() const {
  const size_t features = schema.num_features;
  return (features + (model.intercept ? 1 : 0)) * num_outputs();
}

Model LinearObjective::ToModel(std::vector<double> parameters) const {
  Model fitted =
      MakeModel(schema, dataset.labels, model, std::move(parameters));
  fitted.lambda = lambda;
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
         ResolvePenalty(options.penalty, objective, error);
}

}  // namespace ceres_ext::problems
