// Without a penalty, the logistic and softmax losses have no minimum if the
// classes can be separated: the objective falls for ever as the weights grow.

#ifndef TOOLS_TRAIN_SEPARATION_H_
#define TOOLS_TRAIN_SEPARATION_H_

#include <string>
#include <vector>

#include "tools/train/task.h"

namespace ceres_ext::tools {

// All ranks call these together, and get the same answers.

// Whether the task's objective is one of those.
bool MayLackMinimum(const Task& task);

// Whether the parameters put every row strictly in its own class, which proves
// that there is no minimum.
bool SeparatesClasses(const Task& task, const std::vector<double>& parameters);

// The names of the features of a logistic task whose nonzero values all point
// to one class. Their weights have no finite optimum, though the others may.
std::vector<std::string> SeparatingFeatures(const Task& task);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_SEPARATION_H_
