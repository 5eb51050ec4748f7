#include <atomic>
#include <cmath>
#include <limits>
#include <vector>

#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

enum class Fault {
  RETURNS_FALSE,
  NAN_RESIDUAL,
  INFINITE_RESIDUAL,
  NO_RESIDUAL,
  NAN_JACOBIAN,
  NO_JACOBIAN,
};

class FailedEvaluation : public testing::TestWithParam<Fault> {
 protected:
  // Adds weight (log x - target), which has the fault where x <= limit.
  void AddLogarithm(double target, double weight, double limit) {
    const auto function = [=](const double* x, double* r, double* jacobian) {
      if (*x > limit) {
        *r = weight * (std::log(*x) - target);
        *jacobian = weight / *x;
        return true;
      }
      ++num_faults_;
      // Whatever is written suggests a perfect fit.
      if (fault_ != Fault::NO_RESIDUAL) *r = 0;
      if (fault_ != Fault::NO_JACOBIAN) *jacobian = 0;
      if (fault_ == Fault::NAN_RESIDUAL) *r = NAN;
      if (fault_ == Fault::INFINITE_RESIDUAL) *r = INFINITY;
      if (fault_ == Fault::NAN_JACOBIAN) *jacobian = NAN;
      return fault_ != Fault::RETURNS_FALSE;
    };
    w_.problem.AddResidualBlock(new LambdaCost(1, 1, function), nullptr,
                                w_.x.data());
  }

  const Fault fault_ = GetParam();
  std::atomic<int> num_faults_ = 0;
  Workload w_;
};

TEST_P(FailedEvaluation, AtTheStartEndsTheSolve) {
  w_.x = {-1};
  AddLogarithm(0, 1, 0);
  ExpectFailure(&w_);
}

TEST_P(FailedEvaluation, AtTheStartInOneOfManyBlocksEndsTheSolve) {
  w_.x = {1};
  for (int i = 0; i < 30000; ++i) AddLogarithm(-1, 1, i == 12345 ? 2 : 0);
  ExpectFailure(&w_);
}

TEST_P(FailedEvaluation, AtATrialPointShortensTheStep) {
  w_.x = {10};
  AddLogarithm(-2, 1, 0);
  EXPECT_EQ(SolveWorkload(&w_).termination_type, ceres::CONVERGENCE);
  EXPECT_NEAR(w_.x[0], std::exp(-2), 1e-7);
  EXPECT_GT(num_faults_, 0);
}

// A sample without the one odd block has its minimum at x = 1, where that block
// is undefined. At the start, nothing tells it from the others.
TEST_P(FailedEvaluation, FirstSeenWhenTheSampleGrows) {
  constexpr int kCount = 30000;
  w_.x = {3};
  for (int i = 0; i < kCount; ++i) {
    AddLogarithm(i % 2 == 0 ? 0.1 : -0.1, 1, i == 12345 ? 1.5 : 0);
  }
  const double initial_cost = Cost(&w_.problem);
  const Solver::Summary summary = SolveWorkload(&w_);
  EXPECT_TRUE(summary.IsSolutionUsable()) << summary.message;
  EXPECT_GT(w_.x[0], 1.5);
  EXPECT_LT(w_.x[0], 1.51);
  EXPECT_NEAR(summary.final_cost, Cost(&w_.problem), 1e-10 * initial_cost);
}

INSTANTIATE_TEST_SUITE_P(
    Faults, FailedEvaluation,
    testing::Values(Fault::RETURNS_FALSE, Fault::NAN_RESIDUAL,
                    Fault::INFINITE_RESIDUAL, Fault::NO_RESIDUAL,
                    Fault::NAN_JACOBIAN, Fault::NO_JACOBIAN),
    [](const auto& test) { return std::to_string(test.index); });

TEST(Failure, ParametersThatAreNotFinite) {
  for (const double value : {NAN, INFINITY}) {
    Workload w;
    MakeRosenbrock(&w);
    w.x[1] = value;
    ExpectFailure(&w);
  }
}

TEST(Failure, InABlockOfConstantParameters) {
  Workload w;
  MakeRosenbrock(&w);
  double constant = 0;
  w.problem.AddResidualBlock(
      new LambdaCost(1, 1, [](auto...) { return false; }), nullptr, &constant);
  w.problem.SetParameterBlockConstant(&constant);
  ExpectFailure(&w);
}

TEST(Failure, EverywhereButAtTheStart) {
  Workload w;
  w.x = {1};
  const auto point = [](const double* x, double* r, double* jacobian) {
    *r = *x;
    *jacobian = 1;
    return *x == 1;
  };
  w.problem.AddResidualBlock(new LambdaCost(1, 1, point), nullptr, w.x.data());
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(w.x[0], 1);
  EXPECT_FALSE(summary.message.empty());
}

TEST(Failure, AWrongJacobianNeverRaisesTheCost) {
  Workload w;
  w.x = {1};
  const auto uphill = [](const double* x, double* r, double* jacobian) {
    *r = *x;
    *jacobian = -1;
    return true;
  };
  w.problem.AddResidualBlock(new LambdaCost(1, 1, uphill), nullptr, w.x.data());
  SolveWorkload(&w);
  EXPECT_LE(Cost(&w.problem), 0.5);

  Solver::Options options;
  options.check_gradients = true;
  EXPECT_TRUE(Contains(ExpectFailure(&w, options).message,
                       "is given as -1, and measured as 1"));
}

}  // namespace
}  // namespace ceres_ext::test
