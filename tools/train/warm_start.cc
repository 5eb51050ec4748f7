#include "tools/train/warm_start.h"

#include <algorithm>
#include <map>

#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

using problems::InputFormat;
using problems::InputSchema;

// For each feature of `to`, the same feature of `from`, or -1.
std::vector<int> MatchFeatures(const InputSchema& from, const InputSchema& to) {
  std::vector<int> match(to.num_features, -1);
  if (from.format == InputFormat::TABLE && to.format == InputFormat::TABLE) {
    // A multimap keeps columns of one name in their order.
    std::multimap<std::string, int> by_name;
    for (int j = 0; j < from.num_features; ++j) {
      by_name.emplace(from.FeatureName(j), j);
    }
    for (int j = 0; j < to.num_features; ++j) {
      const auto [first, last] = by_name.equal_range(to.FeatureName(j));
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
    if (j + shift < from.num_features) match[j] = j + shift;
  }
  return match;
}

// For each output of the task, the model's output or -1, and the factor on it.
struct OutputMatch {
  std::vector<int> outputs;
  double sign = 1.0;
};

bool MatchOutputs(const problems::Model& model, const Task& task,
                  OutputMatch* match) {
  match->outputs = {0};
  if (!IsClassification(model.loss)) return true;
  std::vector<int> classes;
  for (const std::string& label : task.data.dataset.labels) {
    classes.push_back(problems::FindLabel(model.labels, label));
  }
  if (*std::max_element(classes.begin(), classes.end()) < 0) return false;
  if (model.loss == problems::Loss::SOFTMAX) {
    match->outputs = classes;
    return true;
  }
  const std::vector<bool>& positive = task.objective.model.positive;
  int agreement = 0;
  for (size_t k = 0; k < classes.size(); ++k) {
    if (classes[k] < 0) continue;
    const bool is_positive = positive.empty() ? k == 1 : positive[k];
    agreement += is_positive == model.positive[classes[k]] ? 1 : -1;
  }
  match->sign = agreement < 0 ? -1.0 : 1.0;
  return true;
}

bool HaveLikeScores(problems::Loss a, problems::Loss b) {
  const auto two_class = [](problems::Loss loss) {
    return IsClassification(loss) && loss != problems::Loss::SOFTMAX;
  };
  return a == b || (two_class(a) && two_class(b));
}

}  // namespace

bool ParametersFromModel(const problems::Model& model, const Task& task,
                         std::vector<double>* parameters, std::string* error) {
  if (!HaveLikeScores(model.loss, task.objective.model.loss)) {
    *error = Format("a %s model cannot start a %s fit", ToString(model.loss),
                    ToString(task.objective.model.loss));
    return false;
  }
  OutputMatch match;
  if (!MatchOutputs(model, task, &match)) {
    *error = "the data has none of the model's labels (" +
             AbbreviateList(model.labels) + ")";
    return false;
  }
  const std::vector<int> features =
      MatchFeatures(model.input, task.data.schema);
  if (!features.empty() &&
      *std::max_element(features.begin(), features.end()) < 0) {
    *error = "the data has none of the model's features";
    return false;
  }

  parameters->assign(task.num_parameters(), 0.0);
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
  if (task.objective.model.intercept) {
    copy_row(model.intercept.data(), features.size());
  }
  return true;
}

}  // namespace ceres_ext::tools
