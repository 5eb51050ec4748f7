#include "tools/common/objective_flags.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <filesystem>
#include <optional>
#include <utility>
#include <vector>

#include "tools/common/penalty_flags.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"

DEFINE_string(
    loss, "",
    "logistic, softmax, squared_hinge, squared, huber, poisson, gamma "
    "or tweedie. By default logistic for two classes, and softmax for "
    "more. logistic also takes proportions.");
DEFINE_double(
    tweedie_power, 1.5,
    "Between 1 and 2: under --loss=tweedie, the variance grows as the "
    "mean to this power.");
DEFINE_double(huber_delta, 1.0,
              "The residual, in the units of the label, at which --loss=huber "
              "turns from quadratic to linear.");
DEFINE_string(positive, "", "A,B,...: fit these labels against the rest.");
DEFINE_bool(intercept, true, "Fit an intercept, which is not penalised.");
DEFINE_string(class_weights, "",
              "LABEL:WEIGHT,... with 1 for the other labels; or balanced, "
              "which gives every class the same total weight.");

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
                         problems::LinearObjectiveOptions* options,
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

std::optional<Loss> LossFromFlags() {
  Loss loss = Loss::LOGISTIC;
  if (!FromString(FLAGS_loss, &loss)) return std::nullopt;
  return loss;
}

// The flag of a loss's parameter has the parameter's name.
std::optional<double> LossParameterFromFlags(Loss loss) {
  const char* name = Describe(loss).parameter.name;
  if (name == nullptr || !FlagIsSet(name)) return std::nullopt;
  return ToNumber(gflags::GetCommandLineFlagInfoOrDie(name).current_value);
}

bool CheckLossFlags(std::string* error) {
  std::string names;
  for (const problems::LossDescription& loss : problems::AllLosses()) {
    names += (names.empty() ? "" : ", ") + std::string(loss.name);
    const std::optional<double> value = LossParameterFromFlags(loss.loss);
    if (!value) continue;
    const problems::LossParameter& parameter = loss.parameter;
    if (LossFromFlags() != loss.loss) {
      return RefuseFlag(parameter.name, Format("needs --loss=%s", loss.name),
                        error);
    }
    if (!parameter.domain.Contains(*value)) {
      return RefuseFlag(parameter.name,
                        Format("must be %s", parameter.domain.text), error);
    }
  }
  return FLAGS_loss.empty() || LossFromFlags() ||
         RefuseFlag("loss", "expected one of " + names, error);
}

// Replaces numeric classes by their values, if one is strictly between 0 and 1.
// Two labels are still two classes, unless the rows have numbers of trials.
void TakeLabelsAsProportions(bool weighted, Dataset* dataset) {
  std::vector<double> values;
  for (const std::string& label : dataset->labels) {
    const std::optional<double> value = ToNumber(label);
    if (!value) return;
    values.push_back(*value);
  }
  if (std::none_of(values.begin(), values.end(),
                   [](double p) { return p > 0.0 && p < 1.0; }) ||
      (values.size() == 2 && !(weighted && values[0] >= 0 && values[1] <= 1))) {
    return;
  }
  std::vector<double> targets(dataset->targets.begin(), dataset->targets.end());
  for (double& target : targets) target = values[static_cast<int>(target)];
  dataset->targets = problems::SharedArray<double>(std::move(targets));
  dataset->labels.clear();
}

// Whether --loss=logistic has classes or proportions is known only once the
// labels are read. A stray one is then found by reading again, for its line.
bool ReadClassesOrProportions(problems::ReadOptions read,
                              problems::ReadResult* data, std::string* error) {
  read.targets = problems::TargetKind::AUTO;
  if (!ReadDataset(read, data, error)) return false;
  const bool weighted =
      !read.weight_paths.empty() || !read.table.weight_column.empty() ||
      (read.communicator == nullptr && !data->dataset.weights.empty());
  TakeLabelsAsProportions(weighted, &data->dataset);
  if (!data->dataset.labels.empty()) return true;
  data->notes.emplace_back("The labels are taken as proportions.");
  const problems::Domain& domain = Describe(Loss::LOGISTIC).targets;
  const auto& targets = data->dataset.targets;
  double strays = static_cast<double>(
      std::count_if(targets.begin(), targets.end(),
                    [&](double p) { return !domain.Contains(p); }));
  if (read.communicator != nullptr) read.communicator->Sum(&strays, 1);
  std::error_code ignored;
  if (strays == 0.0 ||
      !std::all_of(read.paths.begin(), read.paths.end(), [&](const auto& path) {
        return std::filesystem::is_regular_file(path, ignored);
      })) {
    return true;
  }
  read.targets = problems::TargetKind::MEASUREMENTS;
  read.target_domain = domain;
  if (ReadDataset(read, data, error)) return true;
  *error += "; --loss=logistic takes two classes, --positive, or proportions";
  return false;
}

}  // namespace

bool ReadTrainingData(problems::ReadOptions read, problems::ReadResult* data,
                      std::string* error) {
  using problems::TargetKind;
  read.may_drop_unused_features = true;
  const std::optional<Loss> loss = LossFromFlags();
  if (loss == Loss::LOGISTIC && FLAGS_positive.empty() &&
      FLAGS_class_weights.empty()) {
    return ReadClassesOrProportions(std::move(read), data, error);
  }
  if (loss && !IsClassification(*loss)) {
    read.targets = TargetKind::MEASUREMENTS;
    read.nonnegative_targets = loss == Loss::POISSON;
    read.target_domain = Describe(*loss).targets;
  } else if (loss || !FLAGS_positive.empty()) {
    read.targets = TargetKind::CLASSES;
  }
  return ReadDataset(read, data, error);
}

bool CheckObjectiveFlags(std::string* error) {
  const std::optional<Loss> loss = LossFromFlags();
  if (!CheckLossFlags(error) || !CheckPenaltyFlags(error)) return false;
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

bool ObjectiveFromFlags(problems::ReadResult* data,
                        problems::LinearObjectiveOptions* options,
                        problems::LinearObjective* objective,
                        std::string* error) {
  options->loss = LossFromFlags();
  if (options->loss) {
    options->loss_parameter = LossParameterFromFlags(*options->loss);
  }
  options->intercept = FLAGS_intercept;
  if (!PenaltyFromFlags(data->schema, &options->penalty, error)) return false;
  const Dataset& dataset = data->dataset;
  if (!dataset.labels.empty() &&
      !(ResolvePositive(dataset, &options->positive, error) &&
        ResolveClassWeights(dataset, options, error))) {
    return false;
  }
  options->schema = std::exchange(data->schema, {});
  const bool ok = MakeObjective(dataset, *options, objective, error);
  options->schema.reset();
  if (!ok) *error = InTermsOfFlags(*error);
  return ok;
}

}  // namespace ceres_ext::tools
