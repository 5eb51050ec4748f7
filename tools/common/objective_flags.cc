#include "tools/common/objective_flags.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <cfloat>
#include <utility>
#include <vector>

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

bool ResolveClassWeights(const Dataset& dataset,
                         problems::ObjectiveOptions* options,
                         std::string* error) {
  options->balance_classes = FLAGS_class_weights == "balanced";
  NamedWeights named;
  if (!ParseClassWeights(&named, error)) return false;
  for (const auto& [name, weight] : named) {
    int k = 0;
    if (!RequireLabel(dataset, "class_weights", name, &k, error)) return false;
    options->class_weights.resize(dataset.labels.size(), 1.0);
    options->class_weights[k] = weight;
  }
  return true;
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
    if (0.5 / FLAGS_c > DBL_MAX) {
      return RefuseFlag("c", "the penalty overflows", error);
    }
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

bool ObjectiveFromFlags(const problems::ReadResult& data,
                        problems::ObjectiveOptions* options,
                        problems::LinearObjective* objective,
                        std::string* error) {
  options->loss = LossFromFlags();
  options->intercept = FLAGS_intercept;
  options->schema = data.schema;
  problems::Penalty& penalty = options->penalty;
  penalty.standardize = FLAGS_standardize;
  if (FlagIsSet("lambda")) penalty.lambda = FLAGS_lambda;
  if (FlagIsSet("c")) {
    penalty.lambda = 0.5 / FLAGS_c;
    penalty.against_sum = true;
  }
  const Dataset& dataset = data.dataset;
  if (!dataset.labels.empty() &&
      !(ResolvePositive(dataset, &options->positive, error) &&
        ResolveClassWeights(dataset, options, error))) {
    return false;
  }
  if (MakeObjective(dataset, *options, objective, error)) return true;
  *error = InTermsOfFlags(*error);
  return false;
}

}  // namespace ceres_ext::tools
