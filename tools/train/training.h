// From the data in memory to the solution: the part that solve_seconds times.

#ifndef TOOLS_TRAIN_TRAINING_H_
#define TOOLS_TRAIN_TRAINING_H_

#include <optional>
#include <string>
#include <vector>

#include "problems/model/model.h"
#include "tools/train/cross_validation.h"
#include "tools/train/task.h"
#include "tools/train/train_flags.h"
#include "tools/train/trainer.h"

namespace ceres_ext::tools {

// Read before the data, so that a damaged file is found at once. Only the root
// has them: the other ranks may not see its disk.
struct SavedModels {
  std::optional<problems::Model> initial;
  std::optional<problems::Model> checkpoint;
};

struct Training {
  std::vector<double> parameters;
  Fit fit;
  // No finite optimum exists.
  bool separable = false;
  CrossValidation cross_validation;
  Work work;
  double load_seconds = 0.0;
  double solve_seconds = 0.0;
};

bool ReadSavedModels(const TrainOptions& options, SavedModels* saved,
                     std::string* error);

// `task` comes with its data, and leaves with the objective that was minimized.
// All ranks call together, and get the same result or the same error.
bool Train(const TrainOptions& options, const SavedModels& saved, Task* task,
           Training* training, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_TRAINING_H_
