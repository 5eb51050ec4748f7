#include "tools/common/penalty_flags.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <vector>

#include "tools/common/feature_names.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"

DEFINE_double(
    lambda, 0.0,
    "The penalty in mean loss + lambda |w|^2. By default 1/N, with N "
    "the number of rows or the sum of their weights; or 0 with --l1.");
DEFINE_double(c, 0.0, "LIBLINEAR's C, for lambda = 1/(2CN).");
DEFINE_string(l1, "",
              "L: add L |w|_1, which makes weights exactly zero. For --cv or "
              "--path: L1,L2,..., or auto for a path that suits the data.");
DEFINE_double(l1_ratio, 0.0,
              "The elastic net's R = l1 / (l1 + 2 lambda). With --l1 it sets "
              "lambda. With --c, l1 = R/(CN): 1 gives LIBLINEAR's L1 penalty.");
DEFINE_bool(standardize, false,
            "Penalise each weight times its feature's standard deviation. "
            "Weights are still saved in the units of the input.");
DEFINE_string(unpenalized, "",
              "A,B,...: columns, levels (sex=male) or indices (7, 1-5) whose "
              "weights are not penalised.");
DEFINE_string(
    lower_bounds, "",
    "A bound for all weights, such as 0; or NAME:BOUND,... with names "
    "as in --unpenalized; or both. The intercept is never bounded.");
DEFINE_string(upper_bounds, "", "As --lower_bounds.");

namespace ceres_ext::tools {
namespace {

// An item that is no number becomes -1.
std::vector<double> L1Values() {
  std::vector<double> values;
  if (FLAGS_l1 == "auto") return values;
  for (const std::string& item : SplitList(FLAGS_l1)) {
    values.push_back(ToNumber(item).value_or(-1.0));
  }
  return values;
}

bool CheckL1Flags(std::string* error) {
  const std::vector<double> values = L1Values();
  const double least = values.size() > 1 ? DBL_MIN : 0.0;
  if (FlagIsSet("l1") && FLAGS_l1 != "auto" &&
      (values.empty() ||
       *std::min_element(values.begin(), values.end()) < least)) {
    return RefuseFlag(
        "l1", "expected a number from 0 up, a list of positive ones, or auto",
        error);
  }
  if (FlagIsSet("l1") && FlagIsSet("c")) {
    return RefuseFlag(
        "c",
        "give --c or --l1, not both; --c=C --l1_ratio=1 is "
        "LIBLINEAR's L1 penalty, and --lambda adds a ridge to --l1",
        error);
  }
  if (!FlagIsSet("l1_ratio")) return true;
  if (FLAGS_l1_ratio <= 0.0 || FLAGS_l1_ratio > 1.0) {
    return RefuseFlag("l1_ratio", "must be above 0 and at most 1", error);
  }
  return ((FlagIsSet("l1") || FlagIsSet("c")) && !FlagIsSet("lambda")) ||
         RefuseFlag("l1_ratio", "needs --l1 or --c, and no --lambda", error);
}

struct NamedBound {
  // Empty for all features.
  std::string name;
  double value = 0.0;
};

// Puts the bounds for all features first, so that named ones replace them.
bool ParseBounds(const char* flag, const std::string& list,
                 std::vector<NamedBound>* bounds, std::string* error) {
  for (const std::string& item : SplitList(list)) {
    const size_t colon = item.rfind(':');
    const bool named = colon != std::string::npos;
    const std::string number = named ? item.substr(colon + 1) : item;
    std::optional<double> value = ToNumber(number);
    if (number == "inf" || number == "-inf") {
      value = number == "inf" ? HUGE_VAL : -HUGE_VAL;
    }
    const bool repeated =
        !named && !bounds->empty() && bounds->front().name.empty();
    if (!value || colon == 0 || repeated) {
      return RefuseFlag(flag, "expected one number, or NAME:NUMBER,...", error);
    }
    bounds->insert(named ? bounds->end() : bounds->begin(),
                   {named ? item.substr(0, colon) : "", *value});
  }
  return true;
}

bool RequireFeatures(const problems::InputSchema& schema, const char* flag,
                     const std::vector<std::string>& names,
                     FeaturesByName* found, std::string* error) {
  return FindFeatures(schema, names, found, error) ||
         RefuseFlag(flag, *error, error);
}

bool ResolveBounds(const problems::InputSchema& schema, const char* flag,
                   const std::string& list, double none,
                   std::vector<double>* bounds, std::string* error) {
  std::vector<NamedBound> named;
  if (!ParseBounds(flag, list, &named, error)) return false;
  std::vector<std::string> names;
  for (const NamedBound& bound : named) {
    if (!bound.name.empty()) names.push_back(bound.name);
  }
  FeaturesByName found;
  if (!RequireFeatures(schema, flag, names, &found, error)) return false;
  for (const auto& [name, value] : named) {
    bounds->resize(schema.num_features, name.empty() ? value : none);
    for (const int j : found[name]) (*bounds)[j] = value;
  }
  return true;
}

bool ResolveUnpenalized(const problems::InputSchema& schema,
                        std::vector<int>* features, std::string* error) {
  // A single name may itself hold a comma.
  FeaturesByName found;
  if (!FLAGS_unpenalized.empty() &&
      !FindFeatures(schema, {FLAGS_unpenalized}, &found, error) &&
      !RequireFeatures(schema, "unpenalized", SplitList(FLAGS_unpenalized),
                       &found, error)) {
    return false;
  }
  for (const auto& [name, its] : found)
    features->insert(features->end(), its.begin(), its.end());
  return true;
}

}  // namespace

bool CheckPenaltyFlags(std::string* error) {
  if (FLAGS_lambda < 0.0) {
    return RefuseFlag("lambda", "must be at least 0", error);
  }
  if (FlagIsSet("c")) {
    if (FLAGS_c <= 0.0) return RefuseFlag("c", "must be positive", error);
    if (0.5 / FLAGS_c > DBL_MAX) {
      return RefuseFlag("c", "the penalty overflows", error);
    }
    if (FlagIsSet("lambda")) {
      return RefuseFlag("c", "give --c or --lambda, not both", error);
    }
  }
  std::vector<NamedBound> lower;
  std::vector<NamedBound> upper;
  return CheckL1Flags(error) &&
         ParseBounds("lower_bounds", FLAGS_lower_bounds, &lower, error) &&
         ParseBounds("upper_bounds", FLAGS_upper_bounds, &upper, error);
}

bool PenaltyFromFlags(const problems::InputSchema& schema,
                      problems::Penalty* penalty, std::string* error) {
  penalty->standardize = FLAGS_standardize;
  penalty->against_sum = FlagIsSet("c");
  if (const std::vector<double> l1 = L1Values(); l1.size() == 1) {
    penalty->l1 = l1[0];
  }
  if (FlagIsSet("l1_ratio")) {
    penalty->l1_ratio = FLAGS_l1_ratio;
    if (FlagIsSet("c")) penalty->l1 = FLAGS_l1_ratio / FLAGS_c;
  } else if (FlagIsSet("c")) {
    penalty->lambda = 0.5 / FLAGS_c;
  } else if (FlagIsSet("lambda") || FlagIsSet("l1")) {
    penalty->lambda = FLAGS_lambda;
  }
  return ResolveUnpenalized(schema, &penalty->unpenalized, error) &&
         ResolveBounds(schema, "lower_bounds", FLAGS_lower_bounds, -HUGE_VAL,
                       &penalty->lower_bounds, error) &&
         ResolveBounds(schema, "upper_bounds", FLAGS_upper_bounds, HUGE_VAL,
                       &penalty->upper_bounds, error);
}

std::optional<problems::L1PathOptions> L1PathFromFlags() {
  problems::L1PathOptions path;
  path.values = L1Values();
  if (FLAGS_l1 != "auto" && path.values.size() < 2) return std::nullopt;
  return path;
}

}  // namespace ceres_ext::tools
