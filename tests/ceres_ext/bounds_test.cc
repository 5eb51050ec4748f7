#include <algorithm>
#include <atomic>
#include <cmath>
#include <vector>

#include "ceres/manifold.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// Checks the optimality conditions of a problem of one block: a gradient step
// leads nowhere, once projected. Ceres itself may stall short of that.
void ExpectConstrainedOptimum(Workload* w, double tolerance) {
  const std::vector<double> gradient = Gradient(w);
  for (size_t j = 0; j < gradient.size(); ++j) {
    const double low = w->problem.GetParameterLowerBound(w->x.data(), j);
    const double high = w->problem.GetParameterUpperBound(w->x.data(), j);
    const double step = gradient[j] / w->problem.NumResiduals();
    ASSERT_TRUE(low <= w->x[j] && w->x[j] <= high) << j;
    ASSERT_NEAR(std::clamp(w->x[j] - step, low, high), w->x[j], tolerance) << j;
  }
}

TEST(Bounds, ActiveAndInactive) {
  for (const int count : {30, 30000}) {
    Workload w;
    MakeRegression({{1, -2, 3, 0.5}, count}, &w);
    double* x = w.x.data();
    w.problem.SetParameterUpperBound(x, 0, 0.5);
    w.problem.SetParameterLowerBound(x, 1, -1);
    w.problem.SetParameterLowerBound(x, 2, 0);  // Active only at the start.
    w.problem.SetParameterUpperBound(x, 3, 10);
    ExpectAsGoodAsCeres(&w);
    EXPECT_EQ(x[0], 0.5);
    EXPECT_EQ(x[1], -1);
    ExpectConstrainedOptimum(&w, 1e-6);
  }
}

// With correlated columns, a projected Newton step need not even descend.
TEST(Bounds, NonnegativeLeastSquaresWithCorrelatedColumns) {
  for (const int size : {2, 10, 60}) {
    for (const int count : {100, 10000}) {
      SCOPED_TRACE(testing::Message() << count << " x " << size);
      Workload w;
      double* x = AddBlocks({size}, &w)[0];
      Random random(size);
      for (int i = 0; i < count; ++i) {
        std::vector<double> a = random.Normals(size);
        const double common = 5 * random.Normal();
        double y = common + 0.1 * random.Normal();
        for (int j = 0; j < size; ++j) {
          a[j] += common;
          y += (j % 2 == 0 ? 2 : -2) * a[j];
        }
        w.problem.AddResidualBlock(new RowCost({size}, a, y), nullptr, x);
      }
      for (int j = 0; j < size; ++j) w.problem.SetParameterLowerBound(x, j, 0);
      ExpectAsGoodAsCeres(&w);
      ExpectConstrainedOptimum(&w, 1e-4);
    }
  }
}

TEST(Bounds, SolutionInACorner) {
  Workload w;
  MakeRegression({{5, -5}, 20000}, &w);
  w.problem.SetParameterUpperBound(w.x.data(), 0, 1);
  w.problem.SetParameterLowerBound(w.x.data(), 1, -1);
  ExpectAsGoodAsCeres(&w);
  ExpectNear(w.x, {1, -1}, 0);
}

TEST(Bounds, AcrossRosenbrocksValley) {
  Workload w;
  MakeRosenbrock(&w);
  w.problem.SetParameterUpperBound(w.x.data(), 0, 0.5);
  ExpectAsGoodAsCeres(&w);
  ExpectNear(w.x, {0.5, 0.25}, 1e-6);
}

TEST(Bounds, NoEvaluationOutsideEvenFromAnInfeasibleStart) {
  Workload w;
  MakeRegression({{-1, 2}, 20000}, &w);
  std::atomic<int> outside = 0;
  const auto watch = [&](const double* x, double* r, double* jacobian) {
    outside += x[0] < 1 ? 1 : 0;
    r[0] = jacobian[0] = jacobian[1] = 0;
    return true;
  };
  w.problem.AddResidualBlock(new LambdaCost(1, 2, watch), nullptr, w.x.data());
  w.problem.SetParameterLowerBound(w.x.data(), 0, 1);
  EXPECT_EQ(SolveWorkload(&w, TightOptions()).termination_type,
            ceres::CONVERGENCE);
  EXPECT_EQ(outside, 0);
  ExpectConstrainedOptimum(&w, 1e-6);
}

TEST(Bounds, OnABlockWithASubsetManifold) {
  Workload w;
  MakeRosenbrock(&w);
  double y[3] = {7, 0, 0};
  // The least cost with y[1] <= 1 is at (1, 3.5).
  w.problem.AddResidualBlock(new RowCost({3}, {0, 1, 1}, 6), nullptr, y);
  w.problem.AddResidualBlock(new RowCost({3}, {0, 0, 1}, 2), nullptr, y);
  w.problem.SetManifold(y, new ceres::SubsetManifold(3, {0}));
  w.problem.SetParameterUpperBound(y, 1, 1);
  EXPECT_EQ(SolveWorkload(&w, TightOptions()).termination_type,
            ceres::CONVERGENCE);
  ExpectNear({y[0], y[1], y[2]}, {7, 1, 3.5}, 1e-6);
}

TEST(Bounds, OnThousandsOfCoupledBlocks) {
  constexpr int kSize = 3000;
  Workload w;
  const std::vector<double*> b = AddBlocks(std::vector<int>(kSize, 1), &w);
  for (int i = 0; i < kSize; ++i) {
    AddPrior({std::sin(0.05 * i)}, 1, b[i], &w.problem);
    w.problem.AddResidualBlock(new RowCost({1, 1}, {1, -1}, 0, 3), nullptr,
                               b[i], b[(i + 1) % kSize]);
    w.problem.SetParameterUpperBound(b[i], 0, 0.5);
  }
  ExpectAsGoodAsCeres(&w);
  const std::vector<double> gradient = Gradient(&w);
  for (int i = 0; i < kSize; ++i) {
    ASSERT_NEAR(std::min(w.x[i] - gradient[i], 0.5), w.x[i], 1e-5) << i;
  }
}

TEST(Bounds, AnEmptyIntervalFails) {
  Workload w;
  MakeRosenbrock(&w);
  w.problem.SetParameterLowerBound(w.x.data(), 1, 3);
  w.problem.SetParameterUpperBound(w.x.data(), 1, 2);
  EXPECT_TRUE(Contains(ExpectFailure(&w).message, "bound"));
}

TEST(Bounds, AConstantBlockOutsideItsBoundsFails) {
  Workload w;
  MakeRosenbrock(&w);
  double constant = 0;
  AddPrior({1}, 1, &constant, &w.problem);
  w.problem.SetParameterBlockConstant(&constant);
  w.problem.SetParameterLowerBound(&constant, 0, 3);
  EXPECT_TRUE(Contains(ExpectFailure(&w).message, "bound"));
}

}  // namespace
}  // namespace ceres_ext::test
