#include <cmath>
#include <string>
#include <vector>

#include "ceres/evaluation_callback.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

TEST(IterationCallbacks, SeeEveryRowFromZeroInTheirOrder) {
  Workload w;
  MakeRegression({{1, 2, 3}, 30000}, &w);
  std::vector<double> seen;
  LambdaCallback first([&](const ceres::IterationSummary& row) {
    seen.push_back(row.iteration);
    return ceres::SOLVER_CONTINUE;
  });
  LambdaCallback second([&](const ceres::IterationSummary& row) {
    seen.push_back(row.cost);
    return ceres::SOLVER_CONTINUE;
  });
  Solver::Options options;
  options.callbacks = {&first, &second};
  const Solver::Summary summary = SolveWorkload(&w, options);

  std::vector<double> expected;
  for (size_t i = 0; i < summary.iterations.size(); ++i) {
    expected.push_back(i);
    expected.push_back(summary.iterations[i].cost);
  }
  EXPECT_GT(expected.size(), 4);
  EXPECT_EQ(seen, expected);
}

TEST(IterationCallbacks, RunAfterTheRowIsPrinted) {
  Workload w;
  MakeRosenbrock(&w);
  std::string printed;
  LambdaCallback capture([&](const ceres::IterationSummary& /*row*/) {
    printed = testing::internal::GetCapturedStdout();
    return ceres::SOLVER_ABORT;
  });
  Solver::Options options;
  options.minimizer_progress_to_stdout = true;
  options.callbacks = {&capture};
  testing::internal::CaptureStdout();
  SolveWorkload(&w, options);
  EXPECT_TRUE(Contains(printed, "cost"));
  EXPECT_TRUE(Contains(printed, "1.260000e+01"));
}

TEST(IterationCallbacks, AbortRestoresTheParameters) {
  for (const int iteration : {0, 2}) {
    Workload w;
    MakeRegression({{1, 2, 3}, 30000}, &w);
    LambdaCallback stop = StopAt(iteration, ceres::SOLVER_ABORT);
    Solver::Options options;
    options.update_state_every_iteration = true;
    options.callbacks = {&stop};
    const Solver::Summary summary = SolveWorkload(&w, options);
    EXPECT_EQ(summary.termination_type, ceres::USER_FAILURE);
    EXPECT_EQ(summary.iterations.size(), iteration + 1);
    ExpectNear(w.x, {0, 0, 0}, 0);
  }
}

TEST(IterationCallbacks, SuccessKeepsTheProgressAndItsTrueCost) {
  for (const int iteration : {0, 1, 2}) {
    Workload w;
    MakeRegression({{1, 2, 3}, 30000}, &w);
    LambdaCallback stop =
        StopAt(iteration, ceres::SOLVER_TERMINATE_SUCCESSFULLY);
    Solver::Options options;
    options.callbacks = {&stop};
    const Solver::Summary summary = SolveWorkload(&w, options);
    EXPECT_EQ(summary.termination_type, ceres::USER_SUCCESS);
    EXPECT_EQ(summary.iterations.size(), iteration + 1);
    EXPECT_NEAR(summary.final_cost / Cost(&w.problem), 1, 1e-10);
    EXPECT_EQ(summary.final_cost<0.5 * summary.initial_cost, iteration> 0);
  }
}

TEST(IterationCallbacks, SeeTheStartUnlessTheStateIsUpdated) {
  Workload w;
  MakeRosenbrock(&w);
  LambdaCallback look([&](const ceres::IterationSummary& /*row*/) {
    ExpectNear(w.x, {-1.2, 1}, 0);
    return ceres::SOLVER_CONTINUE;
  });
  Solver::Options options;
  options.callbacks = {&look};
  SolveWorkload(&w, options);
  ExpectNear(w.x, {1, 1}, 1e-2);
}

// The paper's error sequence lets the cost rise in the valley.
TEST(IterationCallbacks, SeeTheBestPointSoFar) {
  for (const Method method : {AUTO, FIN}) {
    Workload w;
    Workload twin;
    MakeRosenbrock(&w);
    MakeRosenbrock(&twin);
    double least = INFINITY;
    bool rose = false;
    LambdaCallback look([&](const ceres::IterationSummary& row) {
      rose |= row.cost > least;
      least = std::min(least, row.cost);
      SetParameters(w.x, &twin);
      EXPECT_NEAR(Cost(&twin.problem), least, 1e-12 * least) << row.iteration;
      return ceres::SOLVER_CONTINUE;
    });
    Solver::Options options;
    options.subsampled_newton.method = method;
    options.update_state_every_iteration = true;
    options.callbacks = {&look};
    const Solver::Summary summary = SolveWorkload(&w, options);
    EXPECT_LE(summary.final_cost, least);
    EXPECT_TRUE(rose || method == AUTO);
  }
}

// Computes exp(x) once for all blocks, from the user's copy of x.
struct SharedExponential : ceres::EvaluationCallback {
  void PrepareForEvaluation(bool jacobians, bool new_point) override {
    if (new_point) {
      value = std::exp(x);
      slope = NAN;
    }
    if (jacobians) slope = value;
  }

  double x = 0.0;
  double value = NAN;
  double slope = NAN;
};

TEST(EvaluationCallback, PreparesEveryEvaluation) {
  for (const int count : {2, 30000}) {
    SharedExponential shared;
    ceres::Problem::Options problem_options;
    problem_options.evaluation_callback = &shared;
    ceres::Problem problem(problem_options);
    for (int i = 0; i < count; ++i) {
      const auto cost = [&shared, i](const double*, double* r, double* slope) {
        *r = shared.value - (i % 2 == 0 ? 19 : 21);
        *slope = shared.slope;
        return true;
      };
      problem.AddResidualBlock(new LambdaCost(1, 1, cost), nullptr, &shared.x);
    }
    Solver::Options options = TightOptions();
    options.num_threads = 2;
    Solver::Summary summary;

    LambdaCallback stop = StopAt(2, ceres::SOLVER_ABORT);
    options.callbacks = {&stop};
    ceres_ext::Solve(options, &problem, &summary);
    EXPECT_EQ(summary.termination_type, ceres::USER_FAILURE);
    EXPECT_EQ(shared.x, 0);

    options.callbacks.clear();
    ceres_ext::Solve(options, &problem, &summary);
    EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
    EXPECT_NEAR(shared.x, std::log(20), 1e-7);
    EXPECT_NEAR(summary.final_cost, 0.5 * count, 1e-10 * count);
  }
}

}  // namespace
}  // namespace ceres_ext::test
