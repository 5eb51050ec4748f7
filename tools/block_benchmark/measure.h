#ifndef TOOLS_BLOCK_BENCHMARK_MEASURE_H_
#define TOOLS_BLOCK_BENCHMARK_MEASURE_H_

#include <functional>
#include <optional>

#include "ceres_ext/solver.h"
#include "tools/block_benchmark/workloads.h"

namespace ceres_ext::tools {

struct Measurement {
  // Of the whole Solve call.
  double seconds = 0.0;
  // The peak of resident memory, over what the filled Problem took.
  double extra_megabytes = 0.0;
  // From Problem::Evaluate, not from the solver.
  double final_cost = 0.0;
  int iterations = 0;
  ceres::TerminationType termination = ceres::FAILURE;
};

// Makes and solves a workload in a process of its own, so that no run inherits
// another's heap or threads. Returns nothing if the process dies, or if a dense
// Jacobian would not fit in memory.
std::optional<Measurement> Measure(const std::function<void(Workload*)>& make,
                                   const Solver::Options& options);

}  // namespace ceres_ext::tools

#endif  // TOOLS_BLOCK_BENCHMARK_MEASURE_H_
