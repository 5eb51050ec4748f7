#include <cmath>
#include <vector>

#include "ceres/loss_function.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

TEST(ProblemShape, Empty) {
  Workload w;
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
  EXPECT_EQ(summary.initial_cost, 0);
  EXPECT_EQ(summary.final_cost, 0);
}

TEST(ProblemShape, ParametersWithoutResiduals) {
  Workload w;
  AddBlocks({2}, &w);
  SetParameters({3, 4}, &w);
  EXPECT_EQ(SolveWorkload(&w).termination_type, ceres::CONVERGENCE);
  ExpectNear(w.x, {3, 4}, 0);
}

TEST(ProblemShape, AllConstant) {
  Workload w;
  MakeRegression({{1, 2}}, &w);
  w.problem.SetParameterBlockConstant(w.x.data());
  const double cost = Cost(&w.problem);
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
  ExpectNear({summary.initial_cost, summary.fixed_cost, summary.final_cost},
             {cost, cost, cost}, 1e-12 * cost);
  ExpectNear(w.x, {0, 0}, 0);
}

TEST(ProblemShape, ConstantAndUnusedBlocksStayPut) {
  for (const int count : {50, 30000}) {
    Workload w;
    const std::vector<double*> b = AddBlocks({2, 1, 2, 1}, &w);
    SetParameters({0, 0, 0.7, 0, 0, 9}, &w);
    Random random;
    AddRows({{1, 2, 3, 4, 5}, count}, {b[0], b[1], b[2]}, &random, &w.problem);
    AddPrior({2.7}, 3, b[1], &w.problem);
    w.problem.SetParameterBlockConstant(b[1]);
    EXPECT_NEAR(ExpectAsGoodAsCeres(&w).fixed_cost, 18, 1e-12);
    EXPECT_EQ(*b[1], 0.7);
    EXPECT_EQ(*b[3], 9);
  }
}

// Ceres leaves the fixed cost out of the function tolerance.
TEST(ProblemShape, AHugeFixedCostDoesNotEndTheSolveEarly) {
  Workload w;
  MakeRosenbrock(&w);
  double constant = 0;
  AddPrior({1e5}, 1, &constant, &w.problem);
  w.problem.SetParameterBlockConstant(&constant);
  EXPECT_EQ(SolveWorkload(&w).termination_type, ceres::CONVERGENCE);
  ExpectNear(w.x, {1, 1}, 1e-2);
}

TEST(ProblemShape, ChangesBetweenSolves) {
  Workload w;
  const std::vector<double*> b = AddBlocks({2, 2, 1}, &w);
  Random random;
  AddRows({{1, 2, 3, 4}, 5000}, {b[0], b[1]}, &random, &w.problem);
  AddRows({{1, 2, -1}, 5000}, {b[0], b[2]}, &random, &w.problem);
  const ceres::ResidualBlockId prior = AddPrior({5, 5}, 100, b[0], &w.problem);
  w.problem.SetParameterBlockConstant(b[1]);
  ExpectAsGoodAsCeres(&w);

  w.problem.SetParameterBlockVariable(b[1]);
  w.problem.RemoveResidualBlock(prior);
  ExpectAsGoodAsCeres(&w);
  ExpectNear(w.x, {1, 2, 3, 4, -1}, 0.01);

  w.problem.RemoveParameterBlock(b[2]);
  ExpectAsGoodAsCeres(&w);
}

TEST(ProblemShape, ManyBlocksInAnyOrder) {
  Workload w;
  const std::vector<double*> b = AddBlocks(std::vector<int>(200, 2), &w);
  Random random;
  for (int i = 0; i < 2000; ++i) {
    const int first = random.Integer(0, 199);
    const int second = (first + random.Integer(1, 199)) % 200;
    AddRows({{first / 100.0, 1, second / 100.0, 1}, 1}, {b[first], b[second]},
            &random, &w.problem);
  }
  ExpectAsGoodAsCeres(&w);
}

TEST(ProblemShape, RankDeficient) {
  for (const int count : {20, 30000}) {
    Workload w;
    double* x = AddBlocks({4}, &w)[0];
    Random random;
    for (int i = 0; i < count; ++i) {
      // Two equal columns, and one of zeros.
      const double a = random.Normal();
      w.problem.AddResidualBlock(
          new RowCost({4}, {a, a, 1, 0}, 2 * a + 1 + 0.1 * random.Normal()),
          nullptr, x);
    }
    ExpectAsGoodAsCeres(&w);
    ExpectNear(w.x, {1, 1, 1, 0}, 0.1);
  }
}

TEST(ProblemShape, FewerResidualsThanParameters) {
  Workload w;
  MakeRegression({{1, 2, 3, 4, 5, 6, 7, 8}, 3}, &w);
  ExpectAsGoodAsCeres(&w);
}

TEST(ProblemShape, ZeroCostAtTheSolution) {
  for (const int count : {10, 30000}) {
    Workload w;
    MakeRegression({{1, -2, 3}, count, /*noise=*/0}, &w);
    EXPECT_EQ(SolveWorkload(&w).termination_type, ceres::CONVERGENCE);
    ExpectNear(w.x, {1, -2, 3}, 1e-7);
  }
}

TEST(ProblemShape, StartsAtTheSolution) {
  Workload w;
  MakeRosenbrock(&w);
  SetParameters({1, 1}, &w);
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
  EXPECT_EQ(summary.iterations.size(), 1);
  ExpectNear(w.x, {1, 1}, 0);
}

TEST(ProblemShape, RosenbrocksValley) {
  Workload w;
  MakeRosenbrock(&w);
  ExpectAsGoodAsCeres(&w);
  ExpectNear(w.x, {1, 1}, 1e-6);
}

// Its Jacobian is singular at the solution.
// Ceres's trust region takes 125 iterations.
TEST(ProblemShape, ALongCurvedValley) {
  Workload w;
  MakeRosenbrock(&w);
  SetParameters({-120, 100}, &w);
  Solver::Options options;
  options.max_num_iterations = 200;
  EXPECT_EQ(SolveWorkload(&w, options).termination_type, ceres::CONVERGENCE);
  ExpectNear(w.x, {1, 1}, 1e-2);
}

TEST(ProblemShape, PowellsFunction) {
  const auto powell = [](const double* x, double* r, double* jacobian) {
    const double a = std::sqrt(5.0);
    const double b = std::sqrt(10.0);
    const double u = x[1] - 2 * x[2];
    const double v = x[0] - x[3];
    r[0] = x[0] + 10 * x[1];
    r[1] = a * (x[2] - x[3]);
    r[2] = u * u;
    r[3] = b * v * v;
    const double rows[4][4] = {{1, 10, 0, 0},
                               {0, 0, a, -a},
                               {0, 2 * u, -4 * u, 0},
                               {2 * b * v, 0, 0, -2 * b * v}};
    for (int k = 0; k < 16; ++k) jacobian[k] = rows[k / 4][k % 4];
    return true;
  };
  Workload w;
  w.x = {3, -1, 0, 1};
  w.problem.AddResidualBlock(new LambdaCost(4, 4, powell), nullptr, w.x.data());
  EXPECT_EQ(SolveWorkload(&w).termination_type, ceres::CONVERGENCE);
  ExpectNear(w.x, {0, 0, 0, 0}, 1e-3);
}

TEST(ProblemShape, ParametersInVeryDifferentUnits) {
  Workload w;
  double* x = AddBlocks({3}, &w)[0];
  Random random;
  for (int i = 0; i < 20000; ++i) {
    const std::vector<double> a = random.Normals(3);
    const double y = a[0] + a[1] + a[2] + 0.1 * random.Normal();
    w.problem.AddResidualBlock(
        new RowCost({3}, {1e-6 * a[0], a[1], 1e6 * a[2]}, y), nullptr, x);
  }
  ExpectAsGoodAsCeres(&w);
}

ceres::LossFunction* MakeRobustLoss(int kind) {
  constexpr auto kOwn = ceres::TAKE_OWNERSHIP;
  switch (kind) {
    case 0:
      return new ceres::TrivialLoss;
    case 1:
      return new ceres::HuberLoss(0.2);
    case 2:
      return new ceres::SoftLOneLoss(0.2);
    case 3:
      return new ceres::CauchyLoss(0.3);
    case 4:
      return new ceres::ArctanLoss(1.0);
    case 5:
      return new ceres::TolerantLoss(0.5, 0.2);
    case 6:
      return new ceres::TukeyLoss(2.0);
    case 7:
      return new ceres::ScaledLoss(nullptr, 7.0, kOwn);
    case 8:
      return new ceres::ScaledLoss(new ceres::CauchyLoss(1), 0.01, kOwn);
    case 9:
      return new ceres::ComposedLoss(new ceres::HuberLoss(1), kOwn,
                                     new ceres::SoftLOneLoss(1), kOwn);
    default:
      return new ceres::LossFunctionWrapper(new ceres::HuberLoss(1), kOwn);
  }
}

TEST(Losses, EveryKindOnSmallAndSampledProblems) {
  for (int kind = 0; kind <= 10; ++kind) {
    for (const int count : {200, 10000}) {
      SCOPED_TRACE(testing::Message() << "Loss " << kind << ", " << count);
      Rows rows{{0.5, -0.3, 0.8}, count};
      rows.outliers = 0.1;
      rows.loss = MakeRobustLoss(kind);
      Workload w;
      MakeRegression(rows, &w);
      ExpectAsGoodAsCeres(&w);
    }
  }
}

// Tukey's loss is flat out there, so there is no gradient and no curvature.
TEST(Losses, EveryBlockIsAnOutlier) {
  Workload w;
  w.problem.AddResidualBlock(new RowCost({1}, {1}, 100),
                             new ceres::TukeyLoss(1), AddBlocks({1}, &w));
  EXPECT_EQ(SolveWorkload(&w).termination_type, ceres::CONVERGENCE);
  EXPECT_EQ(w.x[0], 0);
}

}  // namespace
}  // namespace ceres_ext::test
