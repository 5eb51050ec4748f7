#include <thread>
#include <vector>

#include "ceres/loss_function.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

using MakeWorkload = void (*)(int, Workload*);

Solver::Summary ExpectWorkloadSolved(MakeWorkload make, int num_blocks) {
  SCOPED_TRACE(num_blocks);
  Workload w;
  make(num_blocks, &w);
  return ExpectAsGoodAsCeres(&w);
}

TEST(Workloads, Registration) {
  ExpectWorkloadSolved(tools::MakeRegistration, 100);
  EXPECT_TRUE(WasSampled(ExpectWorkloadSolved(tools::MakeRegistration, 30000)));
}

TEST(Workloads, Calibration) {
  ExpectWorkloadSolved(tools::MakeCalibration, 100);
  EXPECT_TRUE(WasSampled(ExpectWorkloadSolved(tools::MakeCalibration, 30000)));
}

TEST(Workloads, CurveFit) {
  ExpectWorkloadSolved(tools::MakeCurveFit, 100);
  EXPECT_TRUE(WasSampled(ExpectWorkloadSolved(tools::MakeCurveFit, 30000)));
}

TEST(Workloads, BundleAdjustment) {
  ExpectWorkloadSolved(tools::MakeBundleAdjustment, 200);
  const auto summary = ExpectWorkloadSolved(tools::MakeBundleAdjustment, 5000);
  EXPECT_FALSE(WasSampled(summary));
  EXPECT_TRUE(Contains(summary.FullReport(), summary.sampling));
  EXPECT_FALSE(summary.sampling.empty());
}

TEST(Workloads, PoseGraph) {
  ExpectWorkloadSolved(tools::MakePoseGraph, 100);
  EXPECT_FALSE(WasSampled(ExpectWorkloadSolved(tools::MakePoseGraph, 5000)));
}

// Without the loss's own curvature these take over 50 iterations.
TEST(Workloads, PoseGraphUnderARobustLoss) {
  Workload plain;
  tools::MakePoseGraph(1000, &plain);
  std::vector<ceres::ResidualBlockId> blocks;
  plain.problem.GetResidualBlocks(&blocks);
  for (ceres::LossFunction* loss : std::vector<ceres::LossFunction*>{
           new ceres::HuberLoss(0.03), new ceres::CauchyLoss(0.05)}) {
    ceres::Problem::Options borrowing;
    borrowing.cost_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
    Workload w{plain.x, ceres::Problem(borrowing)};
    for (const ceres::ResidualBlockId& block : blocks) {
      std::vector<double*> poses;
      plain.problem.GetParameterBlocksForResidualBlock(block, &poses);
      for (double*& pose : poses) pose = &w.x[pose - plain.x.data()];
      const auto* cost = plain.problem.GetCostFunctionForResidualBlock(block);
      w.problem.AddResidualBlock(const_cast<ceres::CostFunction*>(cost), loss,
                                 poses);
    }
    w.problem.SetParameterBlockConstant(w.x.data());
    ExpectAsGoodAsCeres(&w);
  }
}

void MakeLogisticMix(int num_terms, Workload* w) {
  Random random;
  const std::vector<double> truth = {1, -1, 0.5};
  const std::vector<double*> b = AddBlocks({3}, w);
  w->problem.AddResidualBlock(
      new LogisticSum(DrawSignedRows(truth, num_terms, &random), 3, 1.0),
      nullptr, b);
  for (const auto& row : DrawSignedRows(truth, num_terms, &random)) {
    w->problem.AddResidualBlock(new LogisticTerm(row), nullptr, b);
  }
}

// The solution, then the cost of each iteration.
std::vector<double> Trace(MakeWorkload make, int num_blocks, int num_threads,
                          uint64_t seed = 0, Method method = AUTO) {
  Workload w;
  make(num_blocks, &w);
  Solver::Options options;
  options.num_threads = num_threads;
  options.subsampled_newton.hand_over = false;
  options.subsampled_newton.seed = seed;
  options.subsampled_newton.method = method;
  const Solver::Summary summary = SolveWorkload(&w, options);
  EXPECT_TRUE(summary.IsSolutionUsable()) << summary.message;
  EXPECT_EQ(summary.num_threads_used, num_threads);
  std::vector<double> trace = w.x;
  for (const auto& row : summary.iterations) trace.push_back(row.cost);
  return trace;
}

TEST(Reproducibility, SameBitsAtAnyThreadCount) {
  const ScopedCores cores(5);
  struct Case {
    MakeWorkload make;
    int num_blocks;
    Method method;
  };
  for (const auto& [make, size, method] :
       {Case{tools::MakeRegistration, 50000, AUTO},
        Case{tools::MakeCalibration, 30000, AUTO},
        Case{tools::MakeBundleAdjustment, 10000, AUTO},
        Case{tools::MakePoseGraph, 5000, AUTO},
        Case{MakeLogisticMix, 30000, AUTO},
        Case{MakeLogisticMix, 20000, SINA_FT_DK}}) {
    const std::vector<double> serial = Trace(make, size, 1, 7, method);
    for (const int num_threads : {2, 5}) {
      ExpectNear(Trace(make, size, num_threads, 7, method), serial, 0);
    }
  }
}

TEST(Reproducibility, TheSeedChoosesTheSample) {
  EXPECT_NE(Trace(tools::MakeCurveFit, 30000, 1, 1),
            Trace(tools::MakeCurveFit, 30000, 1, 2));
}

TEST(Reproducibility, AddressesDoNotMatter) {
  const auto solve = [](bool reversed) {
    Workload w;
    std::vector<double*> b = AddBlocks({2, 2, 2}, &w);
    if (reversed) std::swap(b[0], b[2]);
    Random random;
    AddRows({{1, 2, 3, 4}, 10000}, {b[0], b[1]}, &random, &w.problem);
    AddRows({{3, 4, 5, 6}, 10000}, {b[1], b[2]}, &random, &w.problem);
    SolveWorkload(&w);
    return std::vector{b[0][0], b[0][1], b[1][0], b[1][1], b[2][0], b[2][1]};
  };
  EXPECT_EQ(solve(false), solve(true));
}

TEST(Reproducibility, ConcurrentSolvesOfSeparateProblems) {
  const ScopedCores cores(2);
  const std::vector<MakeWorkload> makers = {
      tools::MakeRegistration, tools::MakeRegistration, tools::MakeCurveFit,
      MakeLogisticMix};
  std::vector<std::vector<double>> traces(makers.size());
  std::vector<std::thread> threads(makers.size());
  for (size_t i = 0; i < makers.size(); ++i) {
    threads[i] =
        std::thread([&, i] { traces[i] = Trace(makers[i], 30000, 2); });
  }
  for (std::thread& thread : threads) thread.join();
  for (size_t i = 0; i < makers.size(); ++i) {
    EXPECT_EQ(traces[i], Trace(makers[i], 30000, 1));
  }
}

}  // namespace
}  // namespace ceres_ext::test
