#ifndef TOOLS_TRAIN_FOLDS_H_
#define TOOLS_TRAIN_FOLDS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "tools/train/task.h"

namespace ceres_ext::tools {

// Gives each of this rank's rows a fold, or -1 if its weight is zero or it is
// alone in its class. The folds' sizes differ by at most one row, over all rows
// and within each class. They depend on the seed, but not on the number of
// ranks, which call together.
bool AssignFolds(const Task& task, int num_folds, uint64_t seed,
                 std::vector<int>* folds, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_FOLDS_H_
