#ifndef TOOLS_TRAIN_CHECKPOINT_H_
#define TOOLS_TRAIN_CHECKPOINT_H_

#include <string>
#include <vector>

#include "problems/model/model.h"
#include "tools/common/progress.h"
#include "tools/train/task.h"
#include "tools/train/train_flags.h"

namespace ceres_ext::tools {

// A checkpoint is a model file with a fingerprint of the data and objective.
// It does not depend on the solver's settings, nor on the number of ranks.
class Checkpoint {
 public:
  // Takes a pass over the data. All ranks call together.
  Checkpoint(const Task& task, const TrainOptions& options);

  // Whether `saved` is a checkpoint of this task.
  bool Matches(const problems::Model& saved, std::string* error) const;

  // Saves, unless that would take more than a twentieth of the time. A failure
  // is a warning: the solve may yet end well. Only the root writes.
  void SaveIfDue(const std::vector<double>& parameters);
  void Save(const std::vector<double>& parameters);

 private:
  const Task& task_;
  std::string path_;
  std::string fingerprint_;
  Stopwatch stopwatch_;
  double next_seconds_ = 0.0;
  bool warned_ = false;
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_CHECKPOINT_H_
