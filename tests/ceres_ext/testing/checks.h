// Judges solutions by Problem::Evaluate and by Ceres's own minimizers.

#ifndef TESTS_CERES_EXT_TESTING_CHECKS_H_
#define TESTS_CERES_EXT_TESTING_CHECKS_H_

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "ceres/iteration_callback.h"
#include "ceres_ext/internal/base/resources.h"
#include "ceres_ext/solver.h"
#include "gtest/gtest.h"
#include "tests/ceres_ext/testing/rows.h"

namespace ceres_ext::test {

// At the present values of the parameters. NaN if the evaluation fails.
double Cost(ceres::Problem* problem);
// Over the tangent spaces of all parameter blocks, in the order of `x`.
std::vector<double> Gradient(Workload* workload);

// Ceres's defaults, but for tolerances near the limit of double precision.
Solver::Options TightOptions();

Solver::Summary SolveWorkload(Workload* workload,
                              const Solver::Options& options = {});

// Changes the parameters without moving them in memory.
void SetParameters(const std::vector<double>& values, Workload* workload);

void ExpectNear(const std::vector<double>& actual,
                const std::vector<double>& expected, double tolerance);

::testing::AssertionResult Contains(const std::string& text,
                                    const std::string& part);

// Solves from the present point with `options`, and again with tight
// tolerances, never handing over. Both solves must converge, report their true
// costs, and end no higher than Ceres's trust region does with the same
// tolerances. Leaves the second solution in place, and returns the first
// summary.
Solver::Summary ExpectAsGoodAsCeres(Workload* workload,
                                    const Solver::Options& options = {});

// Expects FAILURE with a message, and the parameters as they were.
Solver::Summary ExpectFailure(Workload* workload,
                              const Solver::Options& options = {});

// Whether any row of the summary rests on less than all terms.
bool WasSampled(const Solver::Summary& summary);

// While it exists, solves run that many threads on a machine with fewer cores.
class ScopedCores {
 public:
  explicit ScopedCores(int count) { internal::OverrideNumUsableCores(count); }
  ~ScopedCores() { internal::OverrideNumUsableCores(0); }
};

class LambdaCallback : public ceres::IterationCallback {
 public:
  using Function =
      std::function<ceres::CallbackReturnType(const ceres::IterationSummary&)>;
  explicit LambdaCallback(Function function) : function_(std::move(function)) {}
  ceres::CallbackReturnType operator()(
      const ceres::IterationSummary& row) override {
    return function_(row);
  }

 private:
  Function function_;
};

// Returns `verdict` at that iteration, and lets the solve go on before it.
LambdaCallback StopAt(int iteration, ceres::CallbackReturnType verdict);

}  // namespace ceres_ext::test

#endif  // TESTS_CERES_EXT_TESTING_CHECKS_H_
