// Compares solvers on problems of your own. Link CeresExt::compare.
//
//   ceres_ext::Comparison comparison;
//   comparison.AddProblem("calibration", &problem);
//   comparison.Write("comparison", &error);

#ifndef CERES_EXT_COMPARE_H_
#define CERES_EXT_COMPARE_H_

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/solver.h"

namespace ceres_ext {

// A run reaches the target t once f - f* <= t s. Here f* is the least cost that
// any run found, f0 is the cost at the start, and s is this scale.
enum class TargetScale : std::int32_t {
  // 1, but at most 10 (f0 - f*), and at least |f*|. Targets are then absolute
  // for costs of about 1, and relative for larger and smaller ones.
  AUTOMATIC,
  // 1.
  ABSOLUTE,
  // |f*|.
  OPTIMUM,
  // f0 - f*, as in the profiles of More and Wild.
  START,
};

class Comparison {
 public:
  struct Options {
    // The runs of each solver on each problem, with the seeds from its own on.
    // Ceres's solvers draw nothing, and run at most five times.
    int repeats = 5;
    // A run is stopped after this many seconds, between two iterations. That
    // solver is not run again on that problem.
    double time_cap = 60.0;
    // The errors for which time and work are tabulated.
    std::vector<double> targets = {1e-2, 1e-4, 1e-6};
    TargetScale target_scale = TargetScale::AUTOMATIC;
    // For the default solvers. Those that you add have their own options.
    int num_threads = 1;

    // The report's heading.
    std::string title;
    // Also write each plot to a file of its own.
    bool svg = false;
    bool pdf = false;
  };

  Comparison() = default;
  explicit Comparison(Options options) : options_(std::move(options)) {}

  // Borrows the problem. Each run starts from the values that its parameters
  // have when Write is called, and Write puts them back.
  void AddProblem(std::string name, ceres::Problem* problem) {
    problems_.emplace_back(std::move(name), problem);
  }

  // Copies the options, with their custom rules and callbacks. If no solver is
  // added, these run: AUTO, SINA_FT_DK, Ceres's trust region with each linear
  // solver that suits the problem, and Ceres's L-BFGS.
  void AddSolver(std::string name, Solver::Options options) {
    solvers_.emplace_back(std::move(name), std::move(options));
  }

  // Runs every solver on every problem, and writes report.html, results.json
  // and traces.csv to the folder, which is made if need be. The plots need the
  // program gnuplot. A solver that fails is a result, not an error. `error` may
  // be null.
  bool Write(const std::string& folder, std::string* error);

  // The tables of the last Write, as text for a terminal.
  const std::string& tables() const { return tables_; }

 private:
  Options options_;
  std::vector<std::pair<std::string, ceres::Problem*>> problems_;
  std::vector<std::pair<std::string, Solver::Options>> solvers_;
  std::string tables_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_COMPARE_H_
