// --loss, --positive, --lambda, --c, --intercept, --class_weights and
// --standardize. The --help group is {"Objective", "loss"}.

#ifndef TOOLS_COMMON_OBJECTIVE_FLAGS_H_
#define TOOLS_COMMON_OBJECTIVE_FLAGS_H_

#include <optional>
#include <string>

#include "problems/fit/linear_objective.h"
#include "problems/io/read_dataset.h"

namespace ceres_ext::tools {

// Checks what can be checked before the data is read.
bool CheckObjectiveFlags(std::string* error);

// --loss, if given.
std::optional<problems::Loss> LossFromFlags();

// How the targets are to be read: see ReadOptions::targets.
problems::TargetKind TargetKindFromFlags();

// Fills in `options`, but for the communicator, and makes the objective. The
// flags must have passed CheckObjectiveFlags.
bool ObjectiveFromFlags(const problems::ReadResult& data,
                        problems::ObjectiveOptions* options,
                        problems::LinearObjective* objective,
                        std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_OBJECTIVE_FLAGS_H_
