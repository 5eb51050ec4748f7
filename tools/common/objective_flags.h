// The flags of the loss and the classes. The functions cover the penalty's too.

#ifndef TOOLS_COMMON_OBJECTIVE_FLAGS_H_
#define TOOLS_COMMON_OBJECTIVE_FLAGS_H_

#include <string>

#include "problems/fit/linear_objective.h"
#include "problems/io/read_dataset.h"

namespace ceres_ext::tools {

// Checks what can be checked before the data is read.
bool CheckObjectiveFlags(std::string* error);

// Reads the labels as the loss needs them: as classes or as numbers.
bool ReadTrainingData(problems::ReadOptions read, problems::ReadResult* data,
                      std::string* error);

// Fills in `options`, but for the communicator, and makes the objective. The
// flags must have passed CheckObjectiveFlags. The schema is large for a wide
// table, so it moves to the objective.
bool ObjectiveFromFlags(problems::ReadResult* data,
                        problems::LinearObjectiveOptions* options,
                        problems::LinearObjective* objective,
                        std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_OBJECTIVE_FLAGS_H_
