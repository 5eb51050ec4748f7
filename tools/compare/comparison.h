// What a comparison measures. Objectives, gradients and nu are those of the
// mean loss + lambda |w|^2.

#ifndef TOOLS_COMPARE_COMPARISON_H_
#define TOOLS_COMPARE_COMPARISON_H_

#include <array>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "tools/compare/contenders.h"

namespace ceres_ext::tools {

constexpr double kNotMeasured = std::numeric_limits<double>::quiet_NaN();

// The training errors at which time and work are tabulated.
constexpr std::array<double, 3> kTargetErrors = {1e-2, 1e-4, 1e-6};

// One iterate. Counts are doubles too, so that any field can be an axis.
struct TracePoint {
  double iteration = 0.0;
  double seconds = 0.0;
  double fev = 0.0;

  // On all rows, whatever the solver sampled.
  double objective = kNotMeasured;
  // The objective less the reference optimum.
  double training_error = kNotMeasured;
  double gradient_norm = kNotMeasured;
  double test_loss = kNotMeasured;

  // See SampledIterationSummary. Ceres's own solvers have none of these.
  double function_sample_size = kNotMeasured;
  double hessian_sample_size = kNotMeasured;
  double eta = kNotMeasured;
  double cg_iterations = kNotMeasured;
  double step_length = kNotMeasured;
  double nu = kNotMeasured;
};

using TraceField = double TracePoint::*;

enum class Outcome {
  CONVERGED,
  ITERATION_LIMIT,
  TIME_CAP,
  // The solver could get no further, and the tolerance was not met.
  STALLED,
  OUT_OF_MEMORY,
  FAILED,
};

// Such as "iteration limit".
const char* ToString(Outcome outcome);

struct SolverRun {
  uint64_t seed = 0;
  Outcome outcome = Outcome::FAILED;
  std::string message;
  // How the solver was set up, or what it chose, in words.
  std::string configuration;
  // Empty if the solver did not start.
  std::vector<TracePoint> trace;
  // The solution that was returned, with the whole solve's time and work.
  TracePoint result;
};

struct ContenderRuns {
  Contender contender;
  std::vector<SolverRun> runs;
};

struct Comparison {
  // These three are the user's text.
  std::string title;
  std::string test_data;
  std::string command;

  int64_t num_rows = 0;
  int num_features = 0;
  std::string loss;
  double lambda = 0.0;
  bool intercept = false;
  int num_threads = 1;
  double time_cap = 0.0;

  // Where full Newton ended.
  TracePoint reference;
  std::vector<ContenderRuns> contenders;
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_COMPARISON_H_
