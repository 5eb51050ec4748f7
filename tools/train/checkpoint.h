#ifndef TOOLS_TRAIN_CHECKPOINT_H_
#define TOOLS_TRAIN_CHECKPOINT_H_

#include <functional>
#include <string>

#include "problems/model/model.h"
#include "tools/common/progress.h"
#include "tools/train/cluster.h"
#include "tools/train/train_flags.h"

namespace ceres_ext::tools {

// A checkpoint is a model file with a fingerprint of the data and objective.
// It does not depend on the solver's settings, nor on the number of ranks.
class Checkpoint {
 public:
  // Takes a pass over the data. All ranks call together.
  Checkpoint(const problems::LinearObjective& objective,
             const TrainOptions& options, Cluster* cluster);

  // Whether `saved` is a checkpoint of this objective.
  bool Matches(const problems::Model& saved, std::string* error) const;

  // Whether saving now keeps that within a twentieth of the time.
  bool IsDue() const { return stopwatch_.Seconds() >= next_seconds_; }

  // A failure is a warning: the solve may yet end well. Only the root writes.
  void Save(const std::function<problems::Model()>& get_model);

  const std::string& path() const { return path_; }

 private:
  bool is_root_;
  std::string path_;
  std::string fingerprint_;
  Stopwatch stopwatch_;
  double next_seconds_ = 0.0;
  bool warned_ = false;
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_CHECKPOINT_H_
