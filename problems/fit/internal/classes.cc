#include "problems/fit/internal/classes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/base/format.h"
#include "problems/fit/internal/statistics.h"
#include "problems/model/number_text.h"

namespace ceres_ext::problems::internal {
namespace {

// Odd labels often mean that the wrong column was taken for them.
std::string LabelColumnHint(const InputSchema& schema) {
  for (const TableColumn& column : schema.columns) {
    if (column.role == TableColumn::Role::LABEL) {
      return "; the label column is \"" + column.name + "\"";
    }
  }
  return "";
}

// The rows' weight in each class, or in one entry if there are no classes.
// Targets that are not classes are skipped; MakeLinearModel names them.
std::vector<double> ClassTotals(const Dataset& dataset,
                                Communicator* communicator) {
  const size_t count = dataset.labels.size();
  std::vector<double> totals(std::max<size_t>(count, 1));
  const SharedArray<double>& weights = dataset.weights;
  if (count == 0) {
    totals[0] = weights.empty()
                    ? static_cast<double>(dataset.features.num_rows)
                    : std::accumulate(weights.begin(), weights.end(), 0.0);
  } else if (count == 2 && weights.empty()) {
    // The usual case, in a loop that is vectorised.
    const double* targets = dataset.targets.data();
    const int64_t rows = dataset.features.num_rows;
    double second = 0.0;
#pragma omp simd reduction(+ : second)
    for (int64_t i = 0; i < rows; ++i) second += targets[i] != 0.0 ? 1.0 : 0.0;
    totals = {static_cast<double>(rows) - second, second};
  } else {
    for (int64_t i = 0; i < dataset.features.num_rows; ++i) {
      const double k = dataset.targets[i];
      if (k >= 0.0 && k < static_cast<double>(count)) {
        totals[static_cast<int>(k)] += dataset.weight(i);
      }
    }
  }
  SumOverRanks(communicator, &totals);
  return totals;
}

// Keeps the entries of a list with one per label, or of an empty one.
template <typename T>
void KeepClasses(const std::vector<int>& kept, std::vector<T>* list) {
  if (list->empty()) return;
  std::vector<T> shorter;
  shorter.reserve(kept.size());
  for (const int k : kept) shorter.push_back((*list)[k]);
  *list = std::move(shorter);
}

// A weight of zero is the same as leaving the row out. So a class that has no
// other rows must go too, or its intercept would run off to minus infinity.
bool DropWeightlessClasses(LinearObjective* objective,
                           std::vector<double>* totals, std::string* error) {
  Dataset& dataset = objective->dataset;
  LinearModelOptions& model = objective->model;
  std::vector<int> kept;
  std::vector<std::string> dropped;
  std::vector<int> new_index(dataset.labels.size(), -1);
  for (size_t k = 0; k < dataset.labels.size(); ++k) {
    if ((*totals)[k] == 0.0 ||
        (!model.class_weights.empty() && model.class_weights[k] == 0.0)) {
      dropped.push_back(dataset.labels[k]);
    } else {
      new_index[k] = static_cast<int>(kept.size());
      kept.push_back(static_cast<int>(k));
    }
  }
  KeepClasses(kept, &dataset.labels);
  if (kept.size() < 2) {
    *error = "the data has only one class (" + AbbreviateList(dataset.labels) +
             ")" + (dropped.empty() ? "" : " with a positive weight") +
             "; a classifier needs at least two" +
             LabelColumnHint(objective->schema);
    return false;
  }
  if (dropped.empty()) return true;
  objective->notes.push_back(
      "Left out the classes whose rows all have the weight 0: " +
      AbbreviateList(dropped));
  KeepClasses(kept, totals);
  KeepClasses(kept, &model.positive);
  KeepClasses(kept, &model.class_weights);
  std::vector<double> targets(dataset.targets.begin(), dataset.targets.end());
  std::vector<double> weights(targets.size());
  for (size_t i = 0; i < targets.size(); ++i) {
    weights[i] = dataset.weight(static_cast<int64_t>(i));
    const double k = targets[i];
    if (!(k >= 0.0 && k < static_cast<double>(new_index.size())) ||
        k != std::floor(k)) {
      continue;
    }
    if (new_index[static_cast<int>(k)] < 0) weights[i] = 0.0;
    targets[i] = std::max(0, new_index[static_cast<int>(k)]);
  }
  dataset.targets = SharedArray<double>(std::move(targets));
  dataset.weights = SharedArray<double>(std::move(weights));
  return true;
}

// Class codes repeat and are mostly whole. Measurements have fractions, or a
// tail of values that occur once.
bool LookLikeMeasurements(const std::vector<std::string>& labels,
                          const std::vector<double>& totals) {
  constexpr size_t kFewClasses = 10;
  bool fractions = false;
  for (const std::string& label : labels) {
    const std::optional<double> number = ToNumber(label);
    if (!number) return false;
    fractions |= *number != std::floor(*number);
  }
  const size_t singles = std::count(totals.begin(), totals.end(), 1.0);
  if (labels.size() <= kFewClasses) {
    return fractions && 2 * singles > labels.size();
  }
  return fractions || (singles > 2 && 10 * singles > labels.size());
}

bool ChooseLoss(const std::optional<Loss>& given, const InputSchema& schema,
                const std::vector<std::string>& labels,
                const std::vector<double>& totals, LinearModelOptions* model,
                std::string* error) {
  const bool many = labels.size() > 2 && model->positive.empty();
  model->loss = given.value_or(many ? Loss::SOFTMAX : Loss::LOGISTIC);
  if (!given &&
      (labels.empty() || (many && LookLikeMeasurements(labels, totals)))) {
    *error =
        "the labels look like measurements, not classes; choose a regression "
        "loss, such as `loss=squared` or `loss=poisson` (or insist with "
        "`loss=softmax`)" +
        LabelColumnHint(schema);
    return false;
  }
  if (many && IsClassification(model->loss) && model->loss != Loss::SOFTMAX) {
    *error = Format(
        "`loss`: needs two classes, and the data has %zu (%s); name some as "
        "`positive`, or use `loss=softmax`",
        labels.size(), AbbreviateList(labels).c_str());
    return false;
  }
  const std::vector<bool>& positive = model->positive;
  if (positive.empty()) return true;
  if (model->loss == Loss::SOFTMAX) {
    *error = "`positive`: needs a two-class loss";
  } else if (std::equal(positive.begin() + 1, positive.end(),
                        positive.begin())) {
    *error = "`positive`: leaves only one class";
  } else {
    return true;
  }
  return false;
}

// The class weights that give each class, or each side of `positive`, an equal
// share of the rows' total weight.
std::vector<double> BalancedWeights(const std::vector<double>& totals,
                                    const std::vector<bool>& positive) {
  std::array<double, 2> sides = {};
  for (size_t k = 0; k < positive.size(); ++k) sides[positive[k]] += totals[k];
  const double total = std::accumulate(totals.begin(), totals.end(), 0.0);
  std::vector<double> weights(totals.size());
  for (size_t k = 0; k < totals.size(); ++k) {
    weights[k] = total / (positive.empty()
                              ? static_cast<double>(totals.size()) * totals[k]
                              : 2.0 * sides[positive[k]]);
  }
  return weights;
}

bool CheckClassOptions(const LinearObjectiveOptions& options, size_t num_labels,
                       std::string* error) {
  const std::vector<double>& weights = options.class_weights;
  if (!options.positive.empty() && options.positive.size() != num_labels) {
    *error = Format("`positive`: needs an entry for each of the %zu labels",
                    num_labels);
  } else if (!weights.empty() && weights.size() != num_labels) {
    *error =
        Format("`class_weights`: needs an entry for each of the %zu labels",
               num_labels);
  } else if (!std::all_of(weights.begin(), weights.end(), [](double weight) {
               return weight >= 0.0 && std::isfinite(weight);
             })) {
    *error = "`class_weights`: must be finite and not negative";
  } else if (options.balance_classes && (!weights.empty() || num_labels == 0)) {
    *error = "`balance_classes`: needs classes, and no `class_weights`";
  } else {
    return true;
  }
  return false;
}

}  // namespace

bool ResolveClasses(const LinearObjectiveOptions& options,
                    LinearObjective* objective, std::string* error) {
  const std::vector<std::string>& labels = objective->dataset.labels;
  LinearModelOptions& model = objective->model;
  model.positive = options.positive;
  model.class_weights = options.class_weights;
  std::vector<double> totals =
      ClassTotals(objective->dataset, objective->communicator);
  double& total = objective->total_weight;
  total = std::accumulate(totals.begin(), totals.end(), 0.0);
  if (!(total > 0.0) || std::isinf(total)) {
    *error = "the rows' weights must have a positive, finite sum";
    return false;
  }
  if ((!labels.empty() || options.loss) &&
      !CheckClassOptions(options, labels.size(), error)) {
    return false;
  }
  if ((!labels.empty() && !DropWeightlessClasses(objective, &totals, error)) ||
      !ChooseLoss(options.loss, objective->schema, labels, totals, &model,
                  error)) {
    return false;
  }
  if (options.balance_classes) {
    model.class_weights = BalancedWeights(totals, model.positive);
  } else if (!model.class_weights.empty()) {
    total = std::inner_product(totals.begin(), totals.end(),
                               model.class_weights.begin(), 0.0);
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
