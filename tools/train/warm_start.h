#ifndef TOOLS_TRAIN_WARM_START_H_
#define TOOLS_TRAIN_WARM_START_H_

#include <string>
#include <vector>

#include "problems/model/model.h"
#include "tools/train/task.h"

namespace ceres_ext::tools {

// The task's parameters that come closest to `model`, which may have been
// fitted to other rows. Features and classes are matched by name, and those
// that the model lacks start at zero. Fails if the two have nothing in common.
bool ParametersFromModel(const problems::Model& model, const Task& task,
                         std::vector<double>* parameters, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_WARM_START_H_
