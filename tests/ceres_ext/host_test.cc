// A solve has no effect on the program around it that Ceres's would not have.

#include <sys/wait.h>
#include <unistd.h>

#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

#include "ceres/evaluation_callback.h"
#include "ceres/sized_cost_function.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// x - *target.
LambdaCost* PullTowards(const double* target) {
  return new LambdaCost(1, 1, [=](const double* x, double* r, double* slope) {
    *r = *x - *target;
    *slope = 1;
    return true;
  });
}

TEST(Host, ACostFunctionThatReadsItsParameterSeesTheStart) {
  for (const Method method : {AUTO, SINA_FT_DK}) {
    for (const double lower_bound : {-1.0, 3.0}) {
      Workload w;
      w.x = {2};
      const double measured = 8;
      w.problem.AddResidualBlock(PullTowards(w.x.data()), nullptr, w.x.data());
      w.problem.AddResidualBlock(PullTowards(&measured), nullptr, w.x.data());
      w.problem.SetParameterLowerBound(w.x.data(), 0, lower_bound);
      Solver::Options options = TightOptions();
      options.subsampled_newton.method = method;
      options.check_gradients = true;
      EXPECT_NEAR(SolveWorkload(&w, options).final_cost, 9, 1e-9);
      ExpectNear(w.x, {5}, 1e-5);
    }
  }
}

TEST(Host, AnExceptionArrivesAndLeavesTheParametersAlone) {
  const ScopedCores cores(5);
  for (const int num_threads : {1, 5}) {
    Workload w;
    w.x = {0};
    for (int i = 0; i < 20000; ++i) {
      const auto cost = [](const double* x, double* r, double* slope) {
        if (*x != 0) throw std::out_of_range("off the map");
        *r = *slope = 1;
        return true;
      };
      w.problem.AddResidualBlock(new LambdaCost(1, 1, cost), nullptr,
                                 w.x.data());
    }
    Solver::Options options;
    options.num_threads = num_threads;
    EXPECT_THROW(SolveWorkload(&w, options), std::out_of_range);
    EXPECT_EQ(w.x[0], 0);
  }
}

// Ceres never asks for the Jacobians of a block on constant parameters.
struct CarelessPrior : ceres::SizedCostFunction<1, 1> {
  bool Evaluate(double const* const* x, double* r,
                double** jacobians) const override {
    *r = **x - 3;
    if (jacobians != nullptr) **jacobians = 1;
    return true;
  }
};

TEST(Host, APriorOnAConstantBlockIsNotDifferentiated) {
  Workload w;
  const std::vector<double*> b = AddBlocks({1, 1}, &w);
  w.problem.AddResidualBlock(new CarelessPrior, nullptr, b[0]);
  w.problem.AddResidualBlock(new RowCost({1, 1}, {-1, 1}, 2), nullptr, b);
  w.problem.SetParameterBlockConstant(b[0]);
  EXPECT_EQ(SolveWorkload(&w).fixed_cost, 4.5);
  ExpectNear(w.x, {0, 2}, 1e-6);
}

TEST(Host, ATrialPointThatGivesNanIsNotLogged) {
  Workload w;
  w.x = {1};
  const auto cost = [](const double* x, double* r, double* slope) {
    *r = std::log(*x) + 4;
    *slope = 1 / *x;
    return true;
  };
  w.problem.AddResidualBlock(new LambdaCost(1, 1, cost), nullptr, w.x.data());
  testing::internal::CaptureStderr();
  SolveWorkload(&w);
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
  ExpectNear(w.x, {std::exp(-4)}, 1e-8);
}

struct PointWatcher : ceres::EvaluationCallback {
  void PrepareForEvaluation(bool /*jacobians*/, bool is_new) override {
    EXPECT_EQ(is_new, x != last);
    last = x;
    num_repeats += is_new ? 0 : 1;
  }

  std::vector<double> x = {0, 0};
  std::vector<double> last;
  int num_repeats = 0;
};

TEST(Host, AnEvaluationCallbackIsToldWhichPointsAreNew) {
  PointWatcher watcher;
  ceres::Problem::Options problem_options;
  problem_options.evaluation_callback = &watcher;
  ceres::Problem problem(problem_options);
  problem.AddParameterBlock(watcher.x.data(), 2);
  Random random;
  AddRows({{1, 2}, 20000}, {watcher.x.data()}, &random, &problem);
  Solver::Summary summary;
  ceres_ext::Solve(Solver::Options(), &problem, &summary);
  ExpectNear(watcher.x, {1, 2}, 0.01);
  EXPECT_GT(watcher.num_repeats, 0);
}

TEST(Host, TheChildOfAForkSolvesWithThreads) {
  const ScopedCores cores(2);
  const auto solve = [] {
    Workload w;
    MakeRegression({{1, 2, 3}, 50000}, &w);
    Solver::Options options;
    options.num_threads = 2;
    return SolveWorkload(&w, options).final_cost;
  };
  const double cost = solve();
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    _exit(solve() == cost ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
}

}  // namespace
}  // namespace ceres_ext::test
