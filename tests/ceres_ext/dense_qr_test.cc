// One who asks for DENSE_QR gets its accuracy on an ill-conditioned Jacobian.

#include <cmath>
#include <vector>

#include "Eigen/Core"
#include "Eigen/QR"
#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

using LongMatrix = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;

// Fits powers of t in [0, 1] to a wiggly curve. The condition number is about
// 5^size. Returns the least cost, with the coefficient `held` at zero unless
// that is negative.
double MakePolynomialFit(int size, int num_rows, int held, Workload* w) {
  w->x.assign(size, 0.0);
  LongMatrix a(num_rows, size);
  LongMatrix y(num_rows, 1);
  Random random;
  for (int i = 0; i < num_rows; ++i) {
    const double t = i / (num_rows - 1.0);
    const double value = std::sin(17 * t) + 1e-3 * random.Normal();
    std::vector<double> powers(size);
    for (int j = 0; j < size; ++j) {
      powers[j] = std::pow(t, j);
      a(i, j) = j == held ? 0.0 : powers[j];
    }
    y(i) = value;
    w->problem.AddResidualBlock(new RowCost({size}, powers, value), nullptr,
                                w->x.data());
  }
  const LongMatrix miss =
      a.lazyProduct(a.colPivHouseholderQr().solve(y).eval()) - y;
  return 0.5 * static_cast<double>(miss.squaredNorm());
}

Solver::Options QrOptions(Solver::Options options = TightOptions()) {
  options.linear_solver_type = ceres::DENSE_QR;
  return options;
}

TEST(DenseQr, ReachesTheMinimumThatTheNormalEquationsMiss) {
  for (const int num_rows : {100, 20000}) {
    for (const Solver::Options& options : {QrOptions(), QrOptions({})}) {
      Workload w;
      const double least = MakePolynomialFit(15, num_rows, -1, &w);
      const Solver::Summary summary = SolveWorkload(&w, options);
      EXPECT_NEAR(summary.final_cost / least, 1, 1e-5) << summary.FullReport();
      EXPECT_TRUE(Contains(summary.step_solver, "QR"));
    }
  }
  Workload w;
  const double least = MakePolynomialFit(15, 100, -1, &w);
  // A small problem gets QR whatever the linear solver.
  EXPECT_NEAR(SolveWorkload(&w).final_cost / least, 1, 1e-5);
}

TEST(DenseQr, WorksWithManifoldsAndBounds) {
  for (const bool by_bounds : {false, true}) {
    Workload w;
    const double least = MakePolynomialFit(15, 200, 2, &w);
    if (by_bounds) {
      w.problem.SetParameterLowerBound(w.x.data(), 2, 0);
      w.problem.SetParameterUpperBound(w.x.data(), 2, 0);
    } else {
      w.problem.SetManifold(w.x.data(), new ceres::SubsetManifold(15, {2}));
    }
    EXPECT_NEAR(SolveWorkload(&w, QrOptions()).final_cost / least, 1, 1e-5);
    EXPECT_EQ(w.x[2], 0);
  }
}

// With few rows on many parameters, a block's rows are kept apart from H.
TEST(DenseQr, WorksWithWideBlocks) {
  constexpr int kWidth = 400;
  Workload w;
  const std::vector<double*> b = AddBlocks({2, kWidth - 2}, &w);
  // Two rows that differ by 1e-9, and are met by x = (1, 1, 0, ...) alone.
  for (const double tilt : {0.0, 1e-9}) {
    std::vector<double> row(kWidth);
    row[0] = 1;
    row[1] = 1 + tilt;
    w.problem.AddResidualBlock(new RowCost({2, kWidth - 2}, row, 2 + tilt),
                               nullptr, b);
  }
  w.x[0] = 5;
  Solver::Options options = QrOptions();
  options.gradient_tolerance = options.parameter_tolerance = 0;
  options.initial_trust_region_radius = 1e22;
  SolveWorkload(&w, options);
  ExpectNear({w.x[0], w.x[1]}, {1, 1}, 1e-4);
}

TEST(DenseQr, DoesNotDriftAlongANullSpace) {
  Workload w;
  const std::vector<double*> b = AddBlocks({1, 1}, &w);
  Random random;
  auto* loss = new ceres::SoftLOneLoss(1);
  for (int i = 0; i < 50; ++i) {
    const double a = random.Normal();
    w.problem.AddResidualBlock(
        new RowCost({1, 1}, {a, 0.3 * a}, a + random.Normal()), loss, b);
  }
  Solver::Options options = QrOptions();
  options.initial_trust_region_radius = 1e16;
  EXPECT_EQ(SolveWorkload(&w, options).termination_type, ceres::CONVERGENCE);
  EXPECT_LT(std::hypot(w.x[0], w.x[1]), 10);
}

TEST(DenseQr, GivesTheSameBitsAtAnyThreadCount) {
  const ScopedCores cores(5);
  Workload w;
  MakePolynomialFit(13, 5000, -1, &w);
  Solver::Options options = QrOptions();
  SolveWorkload(&w, options);
  const std::vector<double> serial = w.x;
  SetParameters(std::vector<double>(13), &w);
  options.num_threads = 5;
  SolveWorkload(&w, options);
  EXPECT_EQ(w.x, serial);
}

}  // namespace
}  // namespace ceres_ext::test
