// What a comparison measures. Every table, plot and file is made from the
// traces alone, so they all agree.

#ifndef CERES_EXT_INTERNAL_COMPARE_RESULTS_H_
#define CERES_EXT_INTERNAL_COMPARE_RESULTS_H_

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/compare.h"
#include "ceres_ext/work.h"

namespace ceres_ext::internal::compare {

constexpr double kNotMeasured = std::numeric_limits<double>::quiet_NaN();

// One iterate. Counts are doubles too, so that any field can be an axis.
struct TracePoint {
  double iteration = 0.0;
  double seconds = 0.0;
  double fev = kNotMeasured;

  // On all terms, whatever the solver sampled.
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

  // The WorkCounts behind `fev`, and the part of it spent on stopping tests.
  double values = kNotMeasured;
  double gradients = kNotMeasured;
  double hessian_products = kNotMeasured;
  double rows_formed = kNotMeasured;
  double factor_operations = kNotMeasured;
  double stopping_fev = kNotMeasured;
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
  // The run comes from a file that does not say.
  UNKNOWN,
};

// Such as "iteration limit".
const char* ToString(Outcome outcome);

struct SolverRun {
  // The solution that was returned, with the whole solve's time and work.
  const TracePoint& result() const { return trace.back(); }

  uint64_t seed = 0;
  Outcome outcome = Outcome::FAILED;
  std::string message;
  // How the solver was set up, or what it chose, in words.
  std::string configuration;
  // Empty if the solver did not start.
  std::vector<TracePoint> trace;
  // To build and free a ceres::Problem of the catalogue.
  double set_up_seconds = kNotMeasured;
  // The peak of resident memory above that before the solve, and above that
  // before the problem was built.
  double solve_megabytes = kNotMeasured;
  double total_megabytes = kNotMeasured;
};

using Runs = std::vector<SolverRun>;

// How a solver appears.
struct Entrant {
  // As the data files spell it, and as people do.
  std::string name;
  std::string title;
  const char* color;
  // A gnuplot point type.
  int marker;
  bool is_dashed;
};

// The set-up of a linear model.
struct LinearSetUp {
  int64_t num_rows;
  int num_features;
  std::string loss;
  double lambda;
  bool intercept;
};

struct ProblemResults {
  std::string name;
  // Sentences about the problem and its optimum.
  std::vector<std::string> description;
  std::optional<LinearSetUp> linear;
  std::optional<WorkUnit> work_unit;

  // The optimum, if it is known apart from the runs. Settle lowers its
  // objective to the least of theirs.
  TracePoint reference;
  // A target times this is the error to reach.
  double target_scale = 1.0;
  // For each of Results::solvers. None if it was not entered here.
  std::vector<Runs> runs;
};

struct Results {
  // Returns the index of the solver of that name, which is added if it is new.
  // The built-in names keep their titles and colours in every report.
  size_t Enter(const std::string& name);

  // Sets each problem's reference and scale, and the training errors.
  void Settle();

  Comparison::Options options;
  std::string command;
  std::vector<Entrant> solvers;
  std::vector<ProblemResults> problems;
};

// Returns what is wrong with the options, as "name: reason", or nothing.
std::string FindInvalidOption(const Comparison::Options& options);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_RESULTS_H_
