// Runs solvers on one objective, each from zero, with the solver flags.

#ifndef TOOLS_COMPARE_EXPERIMENT_H_
#define TOOLS_COMPARE_EXPERIMENT_H_

#include <cstdint>
#include <string>
#include <vector>

#include "problems/dataset.h"
#include "problems/fit/linear_objective.h"
#include "tools/compare/comparison.h"
#include "tools/compare/monitor.h"

namespace ceres_ext::tools {

constexpr double kReferenceGradientNorm = 1e-8;

struct Experiment {
  problems::LinearObjective objective;
  Referee referee;
  // For each run, in seconds and bytes.
  double time_cap = 0.0;
  double memory_limit = 0.0;
};

// Whether the policy flags suit each contender's method.
bool CheckContenders(const std::vector<Contender>& contenders,
                     std::string* error);

// Makes the referee from the other fields. `test` may be null.
bool AppointReferee(const problems::Dataset* test, Experiment* experiment,
                    std::string* error);

// Finds the optimum by full Newton, and tells the referee. Rounding, or running
// far past the time cap, can leave the gradient above kReferenceGradientNorm.
bool FindReference(Experiment* experiment, TracePoint* reference,
                   std::string* error);

// The seed is --seed + `repeat`.
SolverRun RunContender(const Experiment& experiment, const Contender& contender,
                       int repeat);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_EXPERIMENT_H_
