#include "problems/fit/internal/warm_start.h"

#include <algorithm>
#include <map>

#include "problems/fit/internal/statistics.h"
#include "problems/internal/long_numbers.h"
#include "problems/model/number_text.h"

namespace ceres_ext::problems::internal {
namespace {

// For each feature of `to`, the same feature of `from`, or -1.
std::vector<int> MatchFeatures(const InputSchema& from, const InputSchema& to) {
  std::vector<int> match(to.num_features, -1);
  if (from.format == InputFormat::TABLE && to.format == InputFormat::TABLE) {
    // A multimap keeps columns of one name in their order.
    std::multimap<std::string, int> by_name;
    const FeatureNamer old_name(from);
    const FeatureNamer new_name(to);
    for (int j = 0; j < from.num_features; ++j) by_name.emplace(old_name(j), j);
    for (int j = 0; j < to.num_features; ++j) {
      const auto [first, last] = by_name.equal_range(new_name(j));
      if (first == last) continue;
      match[j] = first->second;
      by_name.erase(first);
    }
    return match;
  }
  const bool indexed =
      from.format == InputFormat::LIBSVM && to.format == InputFormat::LIBSVM;
  const int shift = indexed ? to.index_base - from.index_base : 0;
  for (int j = 0; j < to.num_features; ++j) {
    const int place = to.PlaceInFile(j) + shift;
    if (from.indices.empty()) {
      if (place < from.num_features) match[j] = place;
      continue;
    }
    const auto [first, last] = std::equal_range(
        from.indices.begin(), from.indices.end(), place + from.index_base);
    if (first != last)
      match[j] = static_cast<int>(first - from.indices.begin());
  }
  return match;
}

// Numbers match by value, so "1" finds "+1", and long ones by all their digits.
std::string LabelKey(const std::string& label) {
  const std::optional<double> number = ToNumber(label);
  if (!number) return label;
  if (IsBeyondDoubles(*number)) return AllDigits(label, *number);
  std::string key;
  AppendNumber(*number == 0.0 ? 0.0 : *number, &key);
  return key;
}

// For each label of `to`, the same label of `from`, or -1.
std::vector<int> MatchLabels(const std::vector<std::string>& from,
                             const std::vector<std::string>& to) {
  // Labels from Python may be distinct spellings of one number.
  std::map<std::string, int> by_key;
  for (size_t k = 0; k < from.size(); ++k) by_key.emplace(from[k], k);
  for (size_t k = 0; k < from.size(); ++k) by_key.emplace(LabelKey(from[k]), k);
  std::vector<int> match;
  for (const std::string& label : to) {
    auto found = by_key.find(label);
    if (found == by_key.end()) found = by_key.find(LabelKey(label));
    match.push_back(found == by_key.end() ? -1 : found->second);
  }
  return match;
}

// For each output of the objective, the model's output or -1, and the factor on
// it.
struct OutputMatch {
  std::vector<int> outputs;
  double sign = 1.0;
};

bool MatchOutputs(const Model& model, const LinearObjective& objective,
                  OutputMatch* match) {
  match->outputs = {0};
  if (model.labels.empty() || objective.dataset.labels.empty()) return true;
  const std::vector<int> classes =
      MatchLabels(model.labels, objective.dataset.labels);
  if (*std::max_element(classes.begin(), classes.end()) < 0) return false;
  if (model.loss == Loss::SOFTMAX) {
    match->outputs = classes;
    return true;
  }
  const std::vector<bool>& positive = objective.model.positive;
  int agreement = 0;
  for (size_t k = 0; k < classes.size(); ++k) {
    if (classes[k] < 0) continue;
    const bool is_positive = positive.empty() ? k == 1 : positive[k];
    agreement += is_positive == model.positive[classes[k]] ? 1 : -1;
  }
  match->sign = agreement < 0 ? -1.0 : 1.0;
  return true;
}

bool HaveLikeScores(Loss a, Loss b) {
  const auto two_class = [](Loss loss) {
    return IsClassification(loss) && loss != Loss::SOFTMAX;
  };
  return a == b || (two_class(a) && two_class(b));
}

}  // namespace

bool ParametersFromModel(const Model& model, const LinearObjective& objective,
                         std::vector<double>* parameters, std::string* error) {
  if (!model.IsValid(error)) return false;
  if (!HaveLikeScores(model.loss, objective.model.loss)) {
    *error = Format("a %s model cannot start a %s fit", ToString(model.loss),
                    ToString(objective.model.loss));
    return false;
  }
  OutputMatch match;
  if (!MatchOutputs(model, objective, &match)) {
    *error = "the data has none of the model's labels (" +
             AbbreviateList(model.labels) + ")";
    return false;
  }
  const std::vector<int> features =
      MatchFeatures(model.input, objective.schema);
  if (!features.empty() &&
      *std::max_element(features.begin(), features.end()) < 0) {
    *error = "the data has none of the model's features";
    return false;
  }

  parameters->assign(objective.num_parameters(), 0.0);
  const size_t outputs = match.outputs.size();
  const auto copy_row = [&](const double* from, size_t row) {
    for (size_t k = 0; k < outputs; ++k) {
      if (match.outputs[k] < 0) continue;
      (*parameters)[row * outputs + k] = match.sign * from[match.outputs[k]];
    }
  };
  for (size_t j = 0; j < features.size(); ++j) {
    if (features[j] < 0) continue;
    copy_row(&model.weights[features[j] * model.intercept.size()], j);
  }
  if (objective.model.intercept) {
    copy_row(model.intercept.data(), features.size());
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
