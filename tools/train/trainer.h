#ifndef TOOLS_TRAIN_TRAINER_H_
#define TOOLS_TRAIN_TRAINER_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/solver.h"
#include "problems/dataset.h"
#include "tools/common/objective_flags.h"
#include "tools/common/progress.h"
#include "tools/train/cluster.h"
#include "tools/train/train_flags.h"
#include "tools/train/used_columns.h"

namespace ceres_ext::tools {

// Why a solve ended. Of two reasons that ranks give, the later one here wins.
enum class Ending { CONVERGED, SOLVER_LIMIT, TIME_LIMIT, INTERRUPTED, WATCHER };

// The outcome of one solve, in the units of the objective.
struct Fit {
  Ending ending = Ending::CONVERGED;
  double objective = 0.0;
  double gradient_norm = 0.0;
  int iterations = 0;
  Solver::Summary summary;
};

// The work of all solves so far.
struct Work {
  double fev = 0.0;
  int64_t communication_rounds = 0;
  int64_t communication_bytes = 0;
};

// Called on every rank after each iteration, with the cost that the minimizer
// reports and the best parameters so far. Returns false to end the solve.
using Watcher =
    std::function<bool(double cost, const std::vector<double>& parameters)>;

// Minimizes objectives as the flags ask, through ceres_ext::Solve. Its clock,
// for progress and --max_seconds, starts when it is made.
class Trainer {
 public:
  Trainer(const TrainOptions& options, Cluster* cluster)
      : options_(options), cluster_(cluster) {}

  // Leaves empty columns out of the solves where that pays. Every data set must
  // then have these features. All ranks call together.
  void SkipEmptyColumns(const problems::FeatureMatrix& features) {
    used_columns_ = UsedColumns::Find(features, cluster_->communicator());
  }

  // Starts at `parameters`, or at zero if it is empty. `watcher` may be null.
  // All ranks get the same result or the same error.
  bool Minimize(const problems::Dataset& dataset, const Objective& objective,
                const Watcher& watcher, std::vector<double>* parameters,
                Fit* fit, std::string* error);

  // Goes before each progress line, such as "Fold 2, ".
  void set_progress_prefix(const std::string& prefix) { prefix_ = prefix; }

  const Work& work() const { return work_; }
  double seconds() const { return stopwatch_.Seconds(); }

 private:
  class Monitor;

  bool MinimizeAsGiven(const problems::Dataset& dataset,
                       const Objective& objective, const Watcher& watcher,
                       std::vector<double>* parameters, Fit* fit,
                       std::string* error);
  bool SetUp(const problems::Dataset& dataset, const Objective& objective,
             std::vector<double>* parameters, ceres::Problem* problem,
             Solver::Options* solver, std::string* error);
  Ending AgreeOnEnding(Ending own);
  void Record(double total_weight, ceres::Problem* problem, Fit* fit);

  const TrainOptions& options_;
  Cluster* cluster_;
  Stopwatch stopwatch_;
  ProgressPace pace_;
  std::string prefix_;
  Work work_;
  std::optional<UsedColumns> used_columns_;
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_TRAINER_H_
