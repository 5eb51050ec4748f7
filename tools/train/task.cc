#include "tools/train/task.h"

#include <limits>
#include <utility>

#include "tools/common/statistics.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"

namespace ceres_ext::tools {
namespace {

// A weight of zero is the same as leaving the row out. So a class that has no
// other rows must go too, or its intercept would run off to minus infinity.
void DropWeightlessClasses(Communicator* communicator,
                           problems::Dataset* dataset) {
  if (dataset->labels.empty() ||
      SumOverRanks(communicator, dataset->weights.empty() ? 0.0 : 1.0) == 0.0) {
    return;
  }
  const std::vector<double> totals = ClassTotals(*dataset, communicator);
  std::vector<std::string> kept;
  std::vector<std::string> dropped;
  std::vector<double> new_index(totals.size());
  for (size_t k = 0; k < totals.size(); ++k) {
    if (totals[k] > 0.0) new_index[k] = static_cast<double>(kept.size());
    (totals[k] > 0.0 ? kept : dropped).push_back(dataset->labels[k]);
  }
  if (dropped.empty() || kept.size() < 2) return;
  Note("Left out the classes whose rows all have the weight 0: " +
       AbbreviateList(dropped));
  std::vector<double> targets(dataset->targets.begin(), dataset->targets.end());
  for (double& target : targets) target = new_index[static_cast<int>(target)];
  dataset->targets = problems::SharedArray<double>(std::move(targets));
  dataset->labels = std::move(kept);
}

// The intercept would run off to minus infinity.
bool AllCountsAreZero(const Task& task) {
  bool zero = true;
  for (int64_t i = 0; zero && i < task.num_own_rows(); ++i) {
    zero = task.TargetOf(i) == 0.0 || task.WeightOf(i) == 0.0;
  }
  return SumOverRanks(task.cluster->communicator(), zero ? 0.0 : 1.0) == 0.0;
}

}  // namespace

bool Task::Resolve(std::string* error) {
  Communicator* communicator = cluster->communicator();
  DropWeightlessClasses(communicator, &data.dataset);
  if (!ObjectiveFromFlags(data.dataset, communicator, &objective, error)) {
    return false;
  }
  if (objective.model.loss == problems::Loss::POISSON &&
      objective.model.intercept && AllCountsAreZero(*this)) {
    *error = "every count is 0, so no finite optimum exists";
    return false;
  }
  if (num_parameters() == 0) {
    *error = "the data has no features, so --nointercept leaves nothing to fit";
    return false;
  }
  if (num_parameters() > std::numeric_limits<int>::max()) {
    *error = Format(
        "%d features times %d classes exceed the limit of %d "
        "parameters",
        data.schema.num_features, num_outputs(),
        std::numeric_limits<int>::max());
    return false;
  }
  return true;
}

int Task::num_outputs() const {
  return objective.model.loss == problems::Loss::SOFTMAX
             ? static_cast<int>(data.dataset.labels.size())
             : 1;
}

size_t Task::num_parameters() const {
  const size_t features = data.schema.num_features;
  return (features + (objective.model.intercept ? 1 : 0)) * num_outputs();
}

problems::Model Task::ToModel(const std::vector<double>& parameters) const {
  problems::Model model =
      MakeModel(data.schema, data.dataset.labels, objective.model, parameters);
  model.lambda = objective.lambda;
  return model;
}

double Task::WeightOf(int64_t row) const {
  const std::vector<double>& class_weights = objective.model.class_weights;
  const double weight = RowWeight(data.dataset, row);
  if (class_weights.empty()) return weight;
  return weight * class_weights[static_cast<int>(data.dataset.targets[row])];
}

double Task::TargetOf(int64_t row) const {
  const std::vector<bool>& positive = objective.model.positive;
  const double target = data.dataset.targets[row];
  if (positive.empty()) return target;
  return positive[static_cast<int>(target)] ? 1.0 : 0.0;
}

}  // namespace ceres_ext::tools
