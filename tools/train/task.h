#ifndef TOOLS_TRAIN_TASK_H_
#define TOOLS_TRAIN_TASK_H_

#include <cstdint>
#include <string>
#include <vector>

#include "problems/io/read_dataset.h"
#include "problems/model/model.h"
#include "tools/common/objective_flags.h"
#include "tools/train/cluster.h"

namespace ceres_ext::tools {

// What is to be fitted: this rank's rows, and the objective over all ranks.
struct Task {
  // Sets the objective from the flags, once `data` has been read.
  bool Resolve(std::string* error);

  int num_outputs() const;
  size_t num_parameters() const;

  // The model with these parameters and the objective's lambda.
  problems::Model ToModel(const std::vector<double>& parameters) const;

  // The row's weight in the objective, its class weight included.
  double WeightOf(int64_t row) const;
  // The row's target, as problems::RowLoss takes it.
  double TargetOf(int64_t row) const;

  int64_t num_own_rows() const { return data.dataset.features.num_rows; }

  Cluster* cluster = nullptr;
  problems::ReadResult data;
  Objective objective;
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_TASK_H_
