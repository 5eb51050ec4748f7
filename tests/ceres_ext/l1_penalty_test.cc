#include "ceres_ext/l1_penalty.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/sphere_manifold.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

// Solves with a penalty on the first `size` parameters, which are one block,
// and checks the optimality conditions by Problem::Evaluate without it. Returns
// the number of zeros.
int ExpectLassoOptimum(Workload* w, int size, double weight) {
  double* x = w->x.data();
  const auto block =
      w->problem.AddResidualBlock(new L1Penalty(size, weight), nullptr, x);
  const std::vector<double> start = w->x;
  const Solver::Summary usual = SolveWorkload(w);
  EXPECT_EQ(usual.termination_type, ceres::CONVERGENCE) << usual.message;
  EXPECT_NEAR(usual.final_cost / Cost(&w->problem), 1.0, 1e-12);
  SetParameters(start, w);
  const Solver::Summary tight = SolveWorkload(w, TightOptions());
  EXPECT_EQ(tight.termination_type, ceres::CONVERGENCE) << tight.message;
  EXPECT_NEAR(usual.final_cost / tight.final_cost, 1.0, 1e-6);

  w->problem.RemoveResidualBlock(block);
  const std::vector<double> gradient = Gradient(w);
  for (int j = 0; j < static_cast<int>(gradient.size()); ++j) {
    double next = -gradient[j];
    if (j < size) {
      // A proximal gradient step leads nowhere.
      const double to = x[j] - gradient[j];
      next = std::clamp(to - std::clamp(to, -weight, weight),
                        w->problem.GetParameterLowerBound(x, j),
                        w->problem.GetParameterUpperBound(x, j)) -
             x[j];
    }
    EXPECT_NEAR(next, 0.0, 1e-5 * weight) << j;
  }
  return static_cast<int>(std::count(x, x + size, 0.0));
}

std::vector<double> SparseTruth(int size) {
  std::vector<double> truth(size, 0.0);
  for (int j = 0; j < size; j += 4) truth[j] = j % 8 == 0 ? 1.0 : -0.5;
  return truth;
}

TEST(L1Penalty, IsSoftThresholdingOnAPrior) {
  Workload w;
  double* x = AddBlocks({4}, &w)[0];
  SetParameters({5, 5, 5, 5}, &w);
  AddPrior({3, -3, 0.5, -2}, 1.0, x, &w.problem);
  auto* penalty = new L1Penalty({1, 2, 1, 0});
  w.problem.AddResidualBlock(penalty, nullptr, x);
  const Solver::Summary summary = SolveWorkload(&w, TightOptions());
  ExpectNear(w.x, {2, -1, 0, -2}, 1e-8);
  EXPECT_EQ(x[2], 0.0);
  EXPECT_NEAR(summary.final_cost, 0.5 * (1 + 4 + 0.25) + 2 + 2, 1e-12);
  EXPECT_LT(summary.final_gradient_norm, 1e-7);

  // Two penalties on one block add up.
  penalty->set_weights({2, 2, 2, 2});
  w.problem.AddResidualBlock(new L1Penalty(4, 2.0), nullptr, x);
  SolveWorkload(&w);
  EXPECT_EQ(w.x, std::vector<double>(4, 0.0));
}

TEST(L1Penalty, OnNonlinearResidualsWithARobustLoss) {
  for (const int count : {15, 200, 30000}) {
    Workload w;
    Rows rows = {SparseTruth(20), count};
    rows.loss = new ceres::HuberLoss(1.0);
    MakeRegression(rows, &w);
    EXPECT_GE(ExpectLassoOptimum(&w, 20, 0.5 * std::sqrt(count)), 6) << count;
  }
}

TEST(L1Penalty, WithBounds) {
  Workload w;
  MakeRegression({SparseTruth(12), 500}, &w);
  w.problem.SetParameterUpperBound(w.x.data(), 0, 0.5);
  w.problem.SetParameterLowerBound(w.x.data(), 1, 0.25);
  w.problem.SetParameterLowerBound(w.x.data(), 4, 0.0);
  EXPECT_GT(ExpectLassoOptimum(&w, 12, 40.0), 4);
  EXPECT_EQ(w.x[0], 0.5);
  EXPECT_EQ(w.x[1], 0.25);
  EXPECT_EQ(w.x[4], 0.0);
}

TEST(L1Penalty, BesideAManifold) {
  Workload w;
  const std::vector<double*> blocks = AddBlocks({5, 3}, &w);
  blocks[1][0] = 1.0;
  w.problem.SetManifold(blocks[1], new ceres::SphereManifold<3>());
  Random random;
  // The manifold's block comes first in the solver, and shifts the other.
  AddPrior({0.6, 0.8, 0}, 0.1, blocks[1], &w.problem);
  AddRows({{1, 0, 0, -1, 0, 0.6, 0.8, 0}, 400}, blocks, &random, &w.problem);
  EXPECT_EQ(ExpectLassoOptimum(&w, 5, 20.0), 3);
}

// Too many parameters for a dense Hessian, in a chain of weak links.
TEST(L1Penalty, OnALargeSparseProblem) {
  std::vector<int> sizes(5000, 1);
  sizes[0] = 30;
  Workload w;
  const std::vector<double*> blocks = AddBlocks(sizes, &w);
  Random random;
  for (size_t i = 2; i < blocks.size(); ++i) {
    w.problem.AddResidualBlock(new RowCost({1, 1}, {1, -1}, random.Normal()),
                               nullptr, blocks[i - 1], blocks[i]);
    if (i % 50 > 0) continue;
    std::vector<double> a = random.Normals(31);
    w.problem.AddResidualBlock(new RowCost({30, 1}, a, 30 * a[0] - 20 * a[1]),
                               nullptr, blocks[0], blocks[i]);
  }
  EXPECT_GT(ExpectLassoOptimum(&w, 30, 40.0), 5);
}

TEST(L1Penalty, OnScalarTermsAndBatchedSums) {
  Random random;
  const SignedRows rows = DrawSignedRows(SparseTruth(16), 3000, &random);
  Workload terms;
  AddBlocks({16}, &terms);
  for (const auto& row : rows) {
    terms.problem.AddResidualBlock(new LogisticTerm(row), nullptr,
                                   terms.x.data());
  }
  EXPECT_EQ(ExpectLassoOptimum(&terms, 16, 80.0), 12);
  Workload sum;
  sum.problem.AddResidualBlock(new LogisticSum(rows, 16, 0.0), nullptr,
                               AddBlocks({16}, &sum)[0]);
  EXPECT_EQ(ExpectLassoOptimum(&sum, 16, 80.0), 12);
  ExpectNear(sum.x, terms.x, 1e-6);
}

// It has only products with its Hessian.
TEST(L1Penalty, OnAWideBatchedSum) {
  Random random;
  Workload w;
  w.problem.AddResidualBlock(
      new LogisticSum(DrawSignedRows(SparseTruth(4200), 30, &random), 4200,
                      0.0),
      nullptr, AddBlocks({4200}, &w)[0]);
  EXPECT_GE(ExpectLassoOptimum(&w, 4200, 2.0), 4170);
}

TEST(L1Penalty, AloneAndOnAConstantBlock) {
  Workload w;
  const std::vector<double*> blocks = AddBlocks({2, 2}, &w);
  SetParameters({1, -2, 3, -4}, &w);
  for (double* block : blocks) {
    w.problem.AddResidualBlock(new L1Penalty(2, 2.0), nullptr, block);
  }
  w.problem.SetParameterBlockConstant(blocks[1]);
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  EXPECT_EQ(w.x, (std::vector<double>{0, 0, 3, -4}));
  EXPECT_EQ(summary.initial_cost, 20.0);
  EXPECT_EQ(summary.fixed_cost, 14.0);
  EXPECT_EQ(summary.final_cost, 14.0);
}

TEST(L1Penalty, IsRefusedWhereItCannotWork) {
  const auto refusal = [](const auto& change) {
    Workload w;
    MakeRegression({{1, 0, 0}}, &w);
    w.x[0] = 1.0;
    auto* penalty = new L1Penalty(3, 1.0);
    w.problem.AddResidualBlock(penalty, nullptr, w.x.data());
    Solver::Options options;
    change(&w, penalty, &options);
    return ExpectFailure(&w, options).message;
  };
  EXPECT_TRUE(Contains(refusal([](Workload* w, auto*, auto*) {
                         w->problem.SetManifold(w->x.data(),
                                                new ceres::SphereManifold<3>());
                       }),
                       "block 100 is on a parameter block with a manifold"));
  EXPECT_TRUE(Contains(refusal([](Workload* w, auto*, auto*) {
                         w->problem.AddResidualBlock(new L1Penalty(3, 1.0),
                                                     new ceres::HuberLoss(1.0),
                                                     w->x.data());
                       }),
                       "LossFunction"));
  for (const std::vector<double>& weights :
       {std::vector<double>{1, -1, 1}, {1, NAN, 1}, {1, 1}}) {
    EXPECT_TRUE(Contains(refusal([&](auto*, L1Penalty* penalty, auto*) {
                           penalty->set_weights(weights);
                         }),
                         "weight"));
  }
  for (const auto minimizer : {TRUST_REGION, LINE_SEARCH}) {
    EXPECT_TRUE(Contains(refusal([&](auto*, auto*, Solver::Options* options) {
                           options->minimizer = minimizer;
                         }),
                         "SUBSAMPLED_NEWTON"));
  }
  EXPECT_TRUE(Contains(refusal([](auto*, auto*, Solver::Options* options) {
                         options->subsampled_newton.method = SINA_FT;
                       }),
                       "AUTO"));
}

}  // namespace
}  // namespace ceres_ext::test
