// --loss, --positive, --lambda, --c, --intercept, --class_weights and
// --standardize. The --help group is {"Objective", "loss"}.

#ifndef TOOLS_COMMON_OBJECTIVE_FLAGS_H_
#define TOOLS_COMMON_OBJECTIVE_FLAGS_H_

#include <optional>
#include <string>

#include "ceres_ext/communicator.h"
#include "problems/dataset.h"
#include "problems/io/read_options.h"
#include "problems/linear_model.h"

namespace ceres_ext::tools {

// Mean loss + lambda |w|^2. The library's cost is total_weight times this.
struct Objective {
  void SetLambda(double value) {
    lambda = value;
    model.ridge = value * total_weight;
  }

  // num_threads and bound_curvature are left for the caller to set.
  problems::LinearModelOptions model;
  double lambda = 0.0;
  // N: the sum over the rows of row weight x class weight.
  double total_weight = 0.0;
};

// Checks what can be checked before the data is read.
bool CheckObjectiveFlags(std::string* error);

// --loss, if given.
std::optional<problems::Loss> LossFromFlags();

// How the targets are to be read: see ReadOptions::targets.
problems::TargetKind TargetKindFromFlags();

// With a communicator (which may be null), `dataset` is this rank's share, all
// ranks call together, and all get the same result or the same error.
bool ObjectiveFromFlags(const problems::Dataset& dataset,
                        Communicator* communicator, Objective* objective,
                        std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_OBJECTIVE_FLAGS_H_
