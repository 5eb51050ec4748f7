// The flags that only ceres_ext_train has.

#ifndef TOOLS_TRAIN_TRAIN_FLAGS_H_
#define TOOLS_TRAIN_TRAIN_FLAGS_H_

#include <string>
#include <vector>

#include "ceres_ext/types.h"

namespace ceres_ext::tools {

struct TrainOptions {
  // Paths, each empty unless given.
  std::string model;
  std::string summary;
  std::string initial_model;
  std::string checkpoint;
  bool liblinear_format = false;

  MinimizerType minimizer = SUBSAMPLED_NEWTON;
  // Zero means no limit.
  double max_seconds = 0.0;
  int num_threads = 1;

  // Zero means no cross-validation.
  int num_folds = 0;
  // Descending. If empty, the candidates are chosen from the data.
  std::vector<double> lambdas;

  bool verbose = false;
  bool quiet = false;
};

// Leaves num_threads for the caller to set.
bool TrainOptionsFromFlags(TrainOptions* options, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_TRAIN_FLAGS_H_
