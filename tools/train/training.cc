#include "tools/train/training.h"

#include <unistd.h>

#include <cmath>

#include "problems/model/model_file.h"
#include "tools/common/heap.h"
#include "tools/common/statistics.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/train/checkpoint.h"
#include "tools/train/separation.h"
#include "tools/train/warm_start.h"

namespace ceres_ext::tools {
namespace {

// Tries the format on a model without weights, before any time is spent.
bool CheckLiblinearFormat(const Task& task, std::string* error) {
  problems::InputSchema schema = task.data.schema;
  schema.num_features = 0;
  std::string text;
  if (!ModelToLiblinear(
          MakeModel(schema, task.data.dataset.labels, task.objective.model, {}),
          &text, error)) {
    return RefuseFlag("model_format", *error, error);
  }
  if (!task.cluster->Agree(task.data.dataset.offsets.empty(), error)) {
    return RefuseFlag("model_format", "the format has no offsets", error);
  }
  if (schema.format != problems::InputFormat::LIBSVM) {
    Warn(
        "a LIBLINEAR model does not record how the data was read, and fits "
        "only LIBSVM files with the same features in the same order");
  }
  if (task.data.dataset.labels.size() > 2) {
    Note("The LIBLINEAR model calls the --positive labels 1, and the rest -1.");
  }
  return true;
}

struct StartingPoint {
  // Empty for a start at zero.
  std::vector<double> parameters;
  // Set when resuming.
  std::optional<double> lambda;
};

bool FindStart(const TrainOptions& options, const SavedModels& saved,
               const Task& task, const std::optional<Checkpoint>& checkpoint,
               StartingPoint* start, std::string* error) {
  if (checkpoint && saved.checkpoint) {
    if (!checkpoint->Matches(*saved.checkpoint, error)) return false;
    Note("Resuming from the checkpoint " + options.checkpoint);
    start->lambda = saved.checkpoint->lambda;
    return ParametersFromModel(*saved.checkpoint, task, &start->parameters,
                               error);
  }
  return !saved.initial ||
         ParametersFromModel(*saved.initial, task, &start->parameters, error) ||
         RefuseFlag("initial_model", *error, error);
}

// The other ranks add zeros to what the root has.
void ShareStart(const Task& task, StartingPoint* start) {
  Communicator* communicator = task.cluster->communicator();
  std::vector<double> facts = {start->parameters.empty() ? 0.0 : 1.0,
                               start->lambda ? 1.0 : 0.0,
                               start->lambda.value_or(0.0)};
  SumOverRanks(communicator, &facts);
  if (facts[0] == 0.0) return;
  if (facts[1] > 0.0) start->lambda = facts[2];
  start->parameters.resize(task.num_parameters());
  SumOverRanks(communicator, &start->parameters);
}

// A checkpoint is written only once lambda has been chosen.
bool ChooseLambda(const TrainOptions& options, const StartingPoint& start,
                  Trainer* trainer, Task* task, Training* training,
                  std::string* error) {
  if (options.num_folds == 0) return true;
  if (start.lambda) {
    task->objective.SetLambda(*start.lambda);
    return true;
  }
  CrossValidation& result = training->cross_validation;
  if (!CrossValidate(*task, options, trainer, &training->parameters, &result,
                     error)) {
    return false;
  }
  if (!result.candidates.empty()) {
    task->objective.SetLambda(result.candidates[result.best].lambda);
  }
  return true;
}

bool FitAllRows(const Task& task, Checkpoint* checkpoint, Trainer* trainer,
                Training* training, std::string* error) {
  const bool may_separate = MayLackMinimum(task);
  Watcher watcher;
  if (may_separate || checkpoint != nullptr) {
    watcher = [&, first = true](double cost,
                                const std::vector<double>& x) mutable {
      // The first call comes before any step.
      if (!first && checkpoint != nullptr) checkpoint->SaveIfDue(x);
      first = false;
      // A row on the wrong side costs at least ln 2 times its weight, so the
      // proof is worth its pass only once the cost is below that.
      const double mean_weight =
          task.objective.total_weight / task.data.total_rows;
      return !may_separate || cost >= std::log(2.0) * mean_weight ||
             !SeparatesClasses(task, x);
    };
  }
  Fit& fit = training->fit;
  if (!trainer->Minimize(task.data.dataset, task.objective, watcher,
                         &training->parameters, &fit, error)) {
    return false;
  }
  training->separable =
      may_separate && SeparatesClasses(task, training->parameters);
  if (may_separate && !training->separable) {
    const std::vector<std::string> features = SeparatingFeatures(task);
    if (!features.empty()) {
      Warn(
          "no finite optimum exists for the weights of features that point to "
          "one class only (" +
          AbbreviateList(features) + "); use lambda > 0");
    }
  }
  return true;
}

}  // namespace

bool ReadSavedModels(const TrainOptions& options, SavedModels* saved,
                     std::string* error) {
  if (!options.initial_model.empty() &&
      !ReadModel(options.initial_model, &saved->initial.emplace(), error)) {
    return false;
  }
  if (access(options.checkpoint.c_str(), F_OK) != 0 ||
      ReadModel(options.checkpoint, &saved->checkpoint.emplace(), error)) {
    return true;
  }
  *error = "cannot resume from the checkpoint: " + *error;
  return false;
}

bool Train(const TrainOptions& options, const SavedModels& saved, Task* task,
           Training* training, std::string* error) {
  Trainer trainer(options, task->cluster);
  KeepHeapInHugePages();
  if (!task->Resolve(error)) return false;
  if (options.liblinear_format && !CheckLiblinearFormat(*task, error)) {
    return false;
  }
  trainer.SkipEmptyColumns(task->data.dataset.features);
  std::optional<Checkpoint> checkpoint;
  if (!options.checkpoint.empty()) checkpoint.emplace(*task, options);
  StartingPoint start;
  if (checkpoint || !options.initial_model.empty()) {
    if (!task->cluster->Agree(
            FindStart(options, saved, *task, checkpoint, &start, error),
            error)) {
      return false;
    }
    ShareStart(*task, &start);
    training->parameters = std::move(start.parameters);
  }
  if (!ChooseLambda(options, start, &trainer, task, training, error)) {
    return false;
  }
  // A search that was cut short has not chosen lambda, so nothing may resume
  // from what follows.
  if (training->cross_validation.stopped) checkpoint.reset();
  if (!FitAllRows(*task, checkpoint ? &*checkpoint : nullptr, &trainer,
                  training, error)) {
    return false;
  }
  training->solve_seconds = trainer.seconds();
  training->work = trainer.work();
  if (checkpoint) checkpoint->Save(training->parameters);
  return true;
}

}  // namespace ceres_ext::tools
