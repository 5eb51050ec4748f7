#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ceres/loss_function.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// Sampling must not change the answer, and must still take place.
void ExpectSampledAndRight(Workload* w, const Solver::Options& options = {}) {
  EXPECT_TRUE(WasSampled(ExpectAsGoodAsCeres(w, options)));
}

// The prior is of the data's own kind, and has no cost at the start.
TEST(Sampling, OneStrongPriorAmongAMillionBlocks) {
  constexpr int kCount = 1000000;
  Workload w;
  double* x = AddBlocks({1}, &w)[0];
  auto* low = new RowCost({1}, {1}, 0.5);
  auto* high = new RowCost({1}, {1}, 1.5);
  for (int i = 0; i < kCount; ++i) {
    w.problem.AddResidualBlock(i % 2 == 0 ? low : high, nullptr, x);
    if (i == kCount / 3) {
      w.problem.AddResidualBlock(new RowCost({1}, {1}, 0, 3000), nullptr, x);
    }
  }
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  // The mean of the targets, weighted 9 to 1 in the prior's favour.
  const double least_cost = 0.5 * (9e6 * 0.01 + kCount * (0.81 + 0.25));
  EXPECT_LE(Cost(&w.problem), least_cost * (1 + 1e-6));
  EXPECT_TRUE(WasSampled(summary));
}

TEST(Sampling, APriorOfItsOwnKindPinnedOrNot) {
  for (const bool pinned : {false, true}) {
    Workload w;
    MakeRegression({{1, 2, 3}, 50000}, &w);
    const auto prior = AddPrior({-1, 0, 1}, 300, w.x.data(), &w.problem);
    Solver::Options options;
    if (pinned) options.subsampled_newton.pinned_residual_blocks = {prior};
    ExpectSampledAndRight(&w, options);
  }
}

TEST(Sampling, AParameterBlockThatThreeBlocksTouch) {
  Workload w;
  const std::vector<double*> b = AddBlocks({2, 1, 1}, &w);
  Random random;
  for (int i = 0; i < 3; ++i) {
    AddRows({{1, 2, 3}, 20000}, {b[0], b[1]}, &random, &w.problem);
    AddRows({{1, 2, -7}, 1}, {b[0], b[2]}, &random, &w.problem);
  }
  ExpectSampledAndRight(&w);
  EXPECT_NEAR(*b[2], -7, 0.5);
}

// Here the structure of the problem does not give the three away.
TEST(Sampling, ACoordinateThatThreeBlocksTouch) {
  Workload w;
  double* x = AddBlocks({3}, &w)[0];
  Random random;
  for (int i = 0; i < 60000; ++i) {
    const std::vector<double> a = {random.Normal(), 1,
                                   i % 20000 == 77 ? 1. : 0.};
    const double y = a[0] + 2 + 0.5 * a[2] + 0.1 * random.Normal();
    w.problem.AddResidualBlock(new RowCost({3}, a, y), nullptr, x);
  }
  ExpectSampledAndRight(&w);
  EXPECT_NEAR(x[2], 0.5, 0.2);
}

// Each sensor sees one coordinate, and the sensors disagree.
TEST(Sampling, DataSortedBySensor) {
  Workload w;
  double* x = AddBlocks({4}, &w)[0];
  Random random;
  for (int sensor = 0; sensor < 8; ++sensor) {
    std::vector<double> a(4);
    a[sensor / 2] = 1;
    for (int i = 0; i < 100 << sensor; ++i) {
      w.problem.AddResidualBlock(
          new RowCost({4}, a, sensor + 0.1 * random.Normal(), 1, 0.3), nullptr,
          x);
    }
  }
  ExpectSampledAndRight(&w);
}

// A sample taken at a fixed stride would see a single phase of the season.
TEST(Sampling, DataSortedByTimeWithADriftAndASeason) {
  constexpr int kCount = 1 << 16;
  Workload w;
  double* x = AddBlocks({4}, &w)[0];
  Random random;
  for (int i = 0; i < kCount; ++i) {
    const double t = 1.0 * i / kCount;
    const double phase = 2 * M_PI * (i % 16) / 16;
    const double y = std::exp(2 * t) + std::sin(phase + 1) + random.Normal();
    w.problem.AddResidualBlock(
        new RowCost({4}, {1, t, std::sin(phase), std::cos(phase)}, y), nullptr,
        x);
  }
  ExpectSampledAndRight(&w);
}

TEST(Sampling, AFewBlocksWithHugeWeights) {
  for (const double weight : {1e2, 1e4, 1e6}) {
    SCOPED_TRACE(weight);
    Workload w;
    const std::vector<double*> b = AddBlocks({5}, &w);
    Random random;
    for (int i = 0; i < 3; ++i) {
      AddRows({{1, 2, 3, 4, 5}, 10000}, b, &random, &w.problem);
      AddRows({{1.5, 2, 2, 4, 5}, 1, 0.1, weight}, b, &random, &w.problem);
    }
    ExpectSampledAndRight(&w);
  }
}

TEST(Sampling, AFewBlocksWithHugeWeightsInTheirLoss) {
  Workload w;
  MakeRegression({{1, 2, 3}, 30000}, &w);
  Rows heavy{{0, 0, 0}, 2, /*noise=*/0};
  heavy.loss = new ceres::ScaledLoss(nullptr, 1e8, ceres::TAKE_OWNERSHIP);
  Random random(2);
  AddRows(heavy, {w.x.data()}, &random, &w.problem);
  ExpectSampledAndRight(&w);
}

TEST(Sampling, ThirtyPercentOutliers) {
  for (ceres::LossFunction* loss : std::vector<ceres::LossFunction*>{
           new ceres::HuberLoss(0.1), new ceres::CauchyLoss(0.2),
           new ceres::TukeyLoss(3)}) {
    Rows rows{{1, -1, 0.5, 2}, 30000};
    rows.outliers = 0.3;
    rows.loss = loss;
    Workload w;
    MakeRegression(rows, &w);
    ExpectSampledAndRight(&w);
    ExpectNear(w.x, rows.truth, 0.02);
  }
}

// Each block of rows is shared by all parameter blocks with the same truth, so
// that the million residual blocks are quick to make, and the answer is known.
TEST(Sampling, AThousandParameterBlocksWithAThousandResidualBlocksEach) {
  constexpr int kKinds = 7;
  Workload small;
  Random random;
  const std::vector<double*> models = AddBlocks(std::vector(kKinds, 2), &small);
  for (double* model : models) {
    AddRows({random.Normals(2), 1000}, {model}, &random, &small.problem);
  }
  Solver::Options exact = TightOptions();
  exact.minimizer = TRUST_REGION;
  const double least_cost = 143 * SolveWorkload(&small, exact).final_cost;

  ceres::Problem::Options borrowing;
  borrowing.cost_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  Workload w{{}, ceres::Problem(borrowing)};
  const std::vector<double*> b = AddBlocks(std::vector(143 * kKinds, 2), &w);
  std::vector<ceres::ResidualBlockId> rows;
  small.problem.GetResidualBlocks(&rows);
  for (size_t i = 0; i < 1000 * b.size(); ++i) {
    const auto* cost =
        small.problem.GetCostFunctionForResidualBlock(rows[i % rows.size()]);
    w.problem.AddResidualBlock(const_cast<ceres::CostFunction*>(cost), nullptr,
                               b[i / 1000]);
  }
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  EXPECT_NEAR(Cost(&w.problem) / least_cost, 1, 1e-6);
  for (size_t j = 0; j < w.x.size(); ++j) {
    ASSERT_NEAR(w.x[j], small.x[j % small.x.size()], 1e-3) << j;
  }
}

// A peak of height 1 on a background, at 0.6 in the range [0, 1].
void MakeSpectrum(double width, double noise, Workload* w) {
  constexpr int kCount = 20000;
  double* x = AddBlocks({4}, w)[0];
  Random random;
  for (int i = 0; i < kCount; ++i) {
    const double t = 1.0 * i / kCount;
    const double y =
        3 + std::exp(-std::pow((t - 0.6) / width, 2)) + noise * random.Normal();
    const auto peak = [t, y](const double* c, double* r, double* jacobian) {
      const double u = (t - c[2]) / c[3];
      jacobian[0] = 1;
      jacobian[1] = std::exp(-u * u);
      jacobian[2] = 2 * c[1] * jacobian[1] * u / c[3];
      jacobian[3] = jacobian[2] * u;
      *r = c[0] + c[1] * jacobian[1] - y;
      return true;
    };
    w->problem.AddResidualBlock(new LambdaCost(1, 4, peak), nullptr, x);
  }
}

// A small sample misses the narrow peak, and loses the weak one in the noise.
TEST(Sampling, ANarrowOrWeakPeakIsNotLost) {
  for (const auto& [width, noise] : {std::pair(1e-3, 0.1), {0.05, 1.5}}) {
    Workload w;
    MakeSpectrum(width, noise, &w);
    for (uint64_t seed = 0; seed < 12; ++seed) {
      SCOPED_TRACE(testing::Message()
                   << "Width " << width << ", seed " << seed);
      SetParameters({2.5, 0.8, 0.6 + 0.4 * width, 1.3 * width}, &w);
      Solver::Options options;
      options.subsampled_newton.seed = seed;
      EXPECT_EQ(SolveWorkload(&w, options).termination_type,
                ceres::CONVERGENCE);
      EXPECT_NEAR(w.x[1], 1, 0.2);
      EXPECT_NEAR(w.x[2], 0.6, 0.2 * width);
    }
  }
}

TEST(Sampling, ATightIterationLimitIsNotSpentOnSamples) {
  for (const int limit : {1, 2, 5, 12}) {
    SCOPED_TRACE(limit);
    Workload ours;
    Workload theirs;
    tools::MakeRegistration(10000, &ours);
    tools::MakeRegistration(10000, &theirs);
    Solver::Options options;
    options.max_num_iterations = limit;
    const Solver::Summary summary = SolveWorkload(&ours, options);
    EXPECT_GT(summary.num_inner_iteration_steps, 0);
    EXPECT_LE(summary.iterations.size(), limit + 1);
    EXPECT_EQ(summary.sampled_iterations.size(), summary.iterations.size());
    EXPECT_NEAR(summary.iterations.back().cost / Cost(&ours.problem), 1, 1e-12);
    options.minimizer = TRUST_REGION;
    EXPECT_LE(summary.final_cost,
              SolveWorkload(&theirs, options).final_cost * (1 + 1e-6));
  }
}

TEST(Sampling, IsSkippedFromAStartThatNoSampleCouldImprove) {
  Workload w;
  MakeRegression({{1, 2, 3}, 50000}, &w);
  SolveWorkload(&w);
  w.x[0] += 1e-3;
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
  EXPECT_FALSE(WasSampled(summary));
  EXPECT_LT(summary.work.all.values, 2.1 * 50000);
}

TEST(Sampling, AWarmStartStaysWarm) {
  Workload w;
  MakeRegression({{1, 2, 3}, 50000}, &w);
  SolveWorkload(&w, TightOptions());
  Solver::Options options;
  for (const int limit : {1, 2, 50}) {
    options.max_num_iterations = limit;
    const Solver::Summary summary = SolveWorkload(&w, options);
    EXPECT_LE(Cost(&w.problem), summary.initial_cost * (1 + 1e-12)) << limit;
  }
}

}  // namespace
}  // namespace ceres_ext::test
