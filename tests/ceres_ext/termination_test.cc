#include <algorithm>
#include <cmath>
#include <vector>

#include "ceres/loss_function.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// The robust loss makes convergence linear, so that tolerances matter.
class Termination : public testing::Test {
 protected:
  Termination() {
    Rows rows{{1, 2, 3}, 20000, /*noise=*/1.0};
    rows.loss = new ceres::CauchyLoss(0.5);
    MakeRegression(rows, &w_);
    options_.function_tolerance = 0;
    options_.gradient_tolerance = 0;
    options_.parameter_tolerance = 0;
    options_.max_num_iterations = 1000;
  }

  Solver::Summary SolveFromZero(ceres::TerminationType expected) {
    SetParameters({0, 0, 0}, &w_);
    Solver::Summary summary = SolveWorkload(&w_, options_);
    EXPECT_EQ(summary.termination_type, expected) << summary.message;
    EXPECT_NEAR(summary.final_cost / Cost(&w_.problem), 1, 1e-10);
    EXPECT_LE(summary.final_cost, summary.initial_cost);
    return summary;
  }

  // Both values must be met on all terms, and the looser one sooner.
  void ExpectEffect(double* tolerance, double loose, double tight,
                    const char* name) {
    *tolerance = loose;
    const Solver::Summary early = SolveFromZero(ceres::CONVERGENCE);
    *tolerance = tight;
    const Solver::Summary late = SolveFromZero(ceres::CONVERGENCE);
    EXPECT_LT(early.iterations.size(), late.iterations.size());
    EXPECT_TRUE(Contains(early.message, name));
    ASSERT_FALSE(early.sampled_iterations.empty());
    EXPECT_EQ(early.sampled_iterations.back().function_sample_size, 20000);
  }

  Workload w_;
  Solver::Options options_;
};

TEST_F(Termination, FunctionTolerance) {
  ExpectEffect(&options_.function_tolerance, 1e-2, 1e-12, "Function tolerance");
}

TEST_F(Termination, ParameterTolerance) {
  ExpectEffect(&options_.parameter_tolerance, 1e-2, 1e-7,
               "Parameter tolerance");
}

TEST_F(Termination, GradientTolerance) {
  ExpectEffect(&options_.gradient_tolerance, 100, 1e-3, "Gradient tolerance");
  ExpectNear(Gradient(&w_), {0, 0, 0}, 1e-3);
}

TEST_F(Termination, GradientToleranceIsOnTheProjectedGradient) {
  w_.problem.SetParameterUpperBound(w_.x.data(), 0, 0.5);
  options_.gradient_tolerance = 1e-3;
  EXPECT_TRUE(Contains(SolveFromZero(ceres::CONVERGENCE).message, "Gradient"));
  const std::vector<double> gradient = Gradient(&w_);
  EXPECT_LT(gradient[0], -1);
  ExpectNear({gradient[1], gradient[2]}, {0, 0}, 1e-3);
}

TEST_F(Termination, GradientNormTolerance) {
  options_.subsampled_newton.gradient_norm_tolerance = 1e-3;
  const Solver::Summary summary = SolveFromZero(ceres::CONVERGENCE);
  const std::vector<double> g = Gradient(&w_);
  EXPECT_LE(std::hypot(g[0], g[1], g[2]), 1e-3);
  EXPECT_NEAR(summary.final_gradient_norm, std::hypot(g[0], g[1], g[2]), 1e-8);
}

TEST_F(Termination, ZeroTolerancesEndAtTheLimitOfRounding) {
  const Solver::Summary summary = SolveWorkload(&w_, options_);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  ExpectNear(Gradient(&w_), {0, 0, 0}, 1e-3);
}

TEST_F(Termination, IterationLimit) {
  for (const int limit : {0, 1, 3}) {
    options_.max_num_iterations = limit;
    const Solver::Summary summary = SolveFromZero(ceres::NO_CONVERGENCE);
    EXPECT_EQ(summary.iterations.size(), limit + 1);
    EXPECT_EQ(summary.final_cost<0.99 * summary.initial_cost, limit> 0);
  }
}

TEST_F(Termination, TimeLimit) {
  options_.max_solver_time_in_seconds = 0;
  const Solver::Summary summary = SolveFromZero(ceres::NO_CONVERGENCE);
  EXPECT_TRUE(Contains(summary.message, "time"));
  EXPECT_EQ(summary.iterations.size(), 1);
}

// A Hessian of two terms makes poor steps, and so small changes in the cost.
TEST(Convergence, IsNotClaimedForPoorSteps) {
  Workload w;
  Random random;
  MakeRegression({random.Normals(20), 2000}, &w);
  Solver::Options options;
  options.subsampled_newton.method = SIN;
  options.subsampled_newton.hessian_sample.fraction = 1e-3;
  options.max_num_iterations = 300;
  const Solver::Summary poor = SolveWorkload(&w, options);
  const Solver::Summary best = SolveWorkload(&w, TightOptions());
  EXPECT_TRUE(poor.termination_type != ceres::CONVERGENCE ||
              poor.final_cost <= best.final_cost * (1 + 1e-4))
      << poor.message << " " << poor.final_cost << " " << best.final_cost;
}

}  // namespace
}  // namespace ceres_ext::test
