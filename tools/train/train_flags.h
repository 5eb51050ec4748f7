// The flags that only ceres_ext_train has.

#ifndef TOOLS_TRAIN_TRAIN_FLAGS_H_
#define TOOLS_TRAIN_TRAIN_FLAGS_H_

#include <string>

#include "problems/fit/fit.h"

namespace ceres_ext::tools {

struct TrainOptions {
  // Paths, each empty unless given.
  std::string model;
  std::string summary;
  std::string coefficients;
  std::string path;
  std::string initial_model;
  std::string checkpoint;
  bool liblinear_format = false;

  // But for the objective, which needs the data, and the callback.
  problems::FitOptions fit;
  bool quiet = false;
  bool describe = false;
};

// Checks all flags of the objective and the solver too.
bool TrainOptionsFromFlags(TrainOptions* options, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_TRAIN_FLAGS_H_
