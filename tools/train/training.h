// From the data in memory to the solution: the part that solve_seconds times.

#ifndef TOOLS_TRAIN_TRAINING_H_
#define TOOLS_TRAIN_TRAINING_H_

#include <optional>
#include <string>

#include "problems/fit/fit.h"
#include "problems/io/read_dataset.h"
#include "tools/train/cluster.h"
#include "tools/train/train_flags.h"

namespace ceres_ext::tools {

// Read before the data, so that a damaged file is found at once. Only the root
// has them: the other ranks may not see its disk.
struct SavedModels {
  std::optional<problems::Model> initial;
  std::optional<problems::Model> checkpoint;
};

struct Training {
  Cluster* cluster = nullptr;
  problems::ReadResult data;
  problems::FitResult fit;
  double load_seconds = 0.0;
  double solve_seconds = 0.0;
};

bool ReadSavedModels(const TrainOptions& options, SavedModels* saved,
                     std::string* error);

// `training` comes with its data. All ranks call together, and get the same
// result or the same error.
bool Train(const TrainOptions& options, const SavedModels& saved,
           Training* training, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_TRAINING_H_
