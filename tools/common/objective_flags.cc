#include "tools/common/objective_flags.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "problems/io/read_dataset.h"
#include "tools/common/statistics.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"

DEFINE_string(loss, "",
              "logistic, softmax, squared_hinge, squared or poisson. By "
              "default logistic for two classes, and softmax for more.");
DEFINE_string(positive, "", "A,B,...: fit these labels against the rest.");
DEFINE_double(lambda, 0.0,
              "The penalty in mean loss + lambda |w|^2. By default 1/N, with N "
              "the number of rows or the sum of their weights.");
DEFINE_double(c, 0.0, "LIBLINEAR's C, for lambda = 1/(2CN).");
DEFINE_bool(intercept, true, "Fit an intercept, which is not penalised.");
DEFINE_string(class_weights, "",
              "LABEL:WEIGHT,... with 1 for the other labels; or balanced, "
              "which gives every class the same total weight.");
DEFINE_bool(standardize, false,
            "Penalise each weight times its feature's standard deviation. "
            "Weights are still saved in the units of the input.");

namespace ceres_ext::tools {
namespace {

using problems::Dataset;
using problems::Loss;
using NamedWeights = std::vector<std::pair<std::string, double>>;

bool ParseClassWeights(NamedWeights* weights, std::string* error) {
  if (FLAGS_class_weights == "balanced") return true;
  for (const std::string& item : SplitList(FLAGS_class_weights)) {
    const size_t colon = item.find_last_of(":=");
    const double weight = colon == std::string::npos
                              ? 0.0
                              : ToNumber(item.substr(colon + 1)).value_or(0.0);
    if (weight <= 0.0) {
      return RefuseFlag("class_weights",
                        "expected balanced, or LABEL:WEIGHT,... with positive "
                        "weights",
                        error);
    }
    weights->emplace_back(item.substr(0, colon), weight);
  }
  return true;
}

bool RequireLabel(const Dataset& dataset, const char* flag,
                  const std::string& name, int* index, std::string* error) {
  *index = problems::FindLabel(dataset.labels, name);
  return *index >= 0 ||
         RefuseFlag(flag,
                    "no row has the label '" + name + "'; the labels are " +
                        AbbreviateList(dataset.labels),
                    error);
}

bool ResolvePositive(const Dataset& dataset, std::vector<bool>* positive,
                     std::string* error) {
  if (FLAGS_positive.empty()) return true;
  const std::vector<std::string>& labels = dataset.labels;
  // A single label may itself hold a comma.
  const bool whole = std::count(labels.begin(), labels.end(), FLAGS_positive);
  positive->assign(labels.size(), false);
  for (const std::string& name :
       whole ? std::vector{FLAGS_positive} : SplitList(FLAGS_positive)) {
    int index = 0;
    if (!RequireLabel(dataset, "positive", name, &index, error)) return false;
    (*positive)[index] = true;
  }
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

bool ChooseLoss(const Dataset& dataset, const std::vector<double>& totals,
                Loss* loss, std::string* error) {
  const size_t num_labels = dataset.labels.size();
  const bool many = num_labels > 2 && FLAGS_positive.empty();
  const std::optional<Loss> given = LossFromFlags();
  *loss = given.value_or(many ? Loss::SOFTMAX : Loss::LOGISTIC);
  if (!IsClassification(*loss)) return true;
  if (!given && (num_labels == 0 ||
                 (many && LookLikeMeasurements(dataset.labels, totals)))) {
    *error =
        "the labels look like measurements, not classes; choose a regression "
        "loss, --loss=squared or --loss=poisson (or insist with "
        "--loss=softmax)";
    return false;
  }
  if (many && *loss != Loss::SOFTMAX) {
    return RefuseFlag("loss",
                      Format("needs two classes, and the data has %zu; add "
                             "--positive=LABEL, or use --loss=softmax",
                             num_labels),
                      error);
  }
  return true;
}

// For each label, the weight of the class that it belongs to: itself, or its
// side of --positive.
std::vector<double> GroupTotals(std::vector<double> totals,
                                const std::vector<bool>& positive) {
  std::array<double, 2> sides = {};
  for (size_t k = 0; k < positive.size(); ++k) sides[positive[k]] += totals[k];
  for (size_t k = 0; k < positive.size(); ++k) totals[k] = sides[positive[k]];
  return totals;
}

bool CheckTwoClasses(const Dataset& dataset, const std::vector<double>& totals,
                     const std::vector<bool>& positive, std::string* error) {
  std::vector<std::string> present;
  size_t num_positive = 0;
  for (size_t k = 0; k < dataset.labels.size(); ++k) {
    if (totals[k] <= 0.0) continue;
    present.push_back(dataset.labels[k]);
    if (!positive.empty() && positive[k]) ++num_positive;
  }
  if (present.size() < 2) {
    *error = "the data has only one class (" + AbbreviateList(present) + ")" +
             (dataset.labels.size() > 1 ? " with a positive weight" : "") +
             "; a classifier needs at least two";
    return false;
  }
  return positive.empty() ||
         (num_positive > 0 && num_positive < present.size()) ||
         RefuseFlag("positive", "leaves only one class", error);
}

bool ResolveClassWeights(const Dataset& dataset,
                         const std::vector<double>& totals,
                         Objective* objective, std::string* error) {
  if (FLAGS_class_weights.empty()) return true;
  const std::vector<bool>& positive = objective->model.positive;
  std::vector<double>& weights = objective->model.class_weights;
  weights.assign(totals.size(), 1.0);
  if (FLAGS_class_weights == "balanced") {
    const std::vector<double> groups = GroupTotals(totals, positive);
    const double num_classes =
        positive.empty() ? static_cast<double>(std::count_if(
                               totals.begin(), totals.end(),
                               [](double total) { return total > 0.0; }))
                         : 2.0;
    for (size_t k = 0; k < totals.size(); ++k) {
      if (groups[k] <= 0.0) continue;
      weights[k] = objective->total_weight / (num_classes * groups[k]);
    }
    return true;
  }
  NamedWeights named;
  if (!ParseClassWeights(&named, error)) return false;
  for (const auto& [name, weight] : named) {
    int k = 0;
    if (!RequireLabel(dataset, "class_weights", name, &k, error)) return false;
    weights[k] = weight;
  }
  objective->total_weight =
      std::inner_product(totals.begin(), totals.end(), weights.begin(), 0.0);
  return true;
}

// Every label has a row, so that in the plainest case any positive totals with
// the right sum will do. A pass over the targets would show in a short solve.
std::vector<double> TotalsAsNeeded(const Dataset& dataset,
                                   Communicator* communicator) {
  if (communicator == nullptr && dataset.weights.empty() &&
      dataset.labels.size() == 2 && FLAGS_class_weights.empty()) {
    return {static_cast<double>(dataset.features.num_rows) - 1.0, 1.0};
  }
  return ClassTotals(dataset, communicator);
}

bool ResolveLambda(Objective* objective, std::string* error) {
  if (FlagIsSet("lambda")) {
    objective->SetLambda(FLAGS_lambda);
  } else {
    objective->model.ridge = FlagIsSet("c") ? 0.5 / FLAGS_c : 1.0;
    objective->lambda = objective->model.ridge / objective->total_weight;
  }
  return (std::isfinite(objective->model.ridge) &&
          std::isfinite(objective->lambda)) ||
         RefuseFlag(FlagIsSet("c") ? "c" : "lambda", "the penalty overflows",
                    error);
}

}  // namespace

std::optional<Loss> LossFromFlags() {
  Loss loss = Loss::LOGISTIC;
  if (!FromString(FLAGS_loss, &loss)) return std::nullopt;
  return loss;
}

problems::TargetKind TargetKindFromFlags() {
  using problems::TargetKind;
  if (const std::optional<Loss> loss = LossFromFlags()) {
    return IsClassification(*loss) ? TargetKind::CLASSES
                                   : TargetKind::MEASUREMENTS;
  }
  return FLAGS_positive.empty() ? TargetKind::AUTO : TargetKind::CLASSES;
}

bool CheckObjectiveFlags(std::string* error) {
  const std::optional<Loss> loss = LossFromFlags();
  if (!FLAGS_loss.empty() && !loss) {
    return RefuseFlag(
        "loss", "expected logistic, softmax, squared_hinge, squared or poisson",
        error);
  }
  if (FLAGS_lambda < 0.0)
    return RefuseFlag("lambda", "must be at least 0", error);
  if (FlagIsSet("c")) {
    if (FLAGS_c <= 0.0) return RefuseFlag("c", "must be positive", error);
    if (FlagIsSet("lambda")) {
      return RefuseFlag("c", "give --c or --lambda, not both", error);
    }
  }
  const bool regression = loss && !IsClassification(*loss);
  if (!FLAGS_positive.empty() && (regression || loss == Loss::SOFTMAX)) {
    return RefuseFlag("positive", "needs --loss=logistic or squared_hinge",
                      error);
  }
  if (!FLAGS_class_weights.empty() && regression) {
    return RefuseFlag("class_weights", "a regression has no classes", error);
  }
  NamedWeights weights;
  return ParseClassWeights(&weights, error);
}

bool ObjectiveFromFlags(const Dataset& dataset, Communicator* communicator,
                        Objective* objective, std::string* error) {
  if (!CheckObjectiveFlags(error)) return false;
  *objective = Objective();
  problems::LinearModelOptions& model = objective->model;
  model.intercept = FLAGS_intercept;

  const std::vector<double> totals = TotalsAsNeeded(dataset, communicator);
  objective->total_weight = std::accumulate(totals.begin(), totals.end(), 0.0);
  if (objective->total_weight <= 0.0 || std::isinf(objective->total_weight)) {
    *error = "the rows' weights must have a positive, finite sum";
    return false;
  }
  if (!ChooseLoss(dataset, totals, &model.loss, error)) return false;
  if (IsClassification(model.loss) &&
      !(ResolvePositive(dataset, &model.positive, error) &&
        CheckTwoClasses(dataset, totals, model.positive, error) &&
        ResolveClassWeights(dataset, totals, objective, error))) {
    return false;
  }
  if (FLAGS_standardize) {
    model.feature_scales = FeatureScales(dataset, communicator);
  }
  return ResolveLambda(objective, error);
}

}  // namespace ceres_ext::tools
