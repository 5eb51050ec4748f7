#include <functional>
#include <vector>

#include "ceres_ext/autodiff_residual_array.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

// Scalars, each tied to the next by that many blocks.
std::vector<double*> MakeChain(int length, int blocks_per_link, Workload* w) {
  std::vector<double*> b = AddBlocks(std::vector<int>(length, 1), w);
  Random random;
  for (int i = 0; i < length; ++i) {
    AddPrior({0.1 * i}, 1.0, b[i], &w->problem);
    for (int k = 0; i > 0 && k < blocks_per_link; ++k) {
      w->problem.AddResidualBlock(
          new RowCost({1, 1}, {-1, 1}, random.Normal(), 1.0, 0.3), nullptr,
          b[i - 1], b[i]);
    }
  }
  return b;
}

enum Solved { kOnSamples, kBlockSparse, kByCeres };

// Also expects the solve to succeed.
Solved HowSolved(Workload* w, const Solver::Options& options = {}) {
  const Solver::Summary summary = SolveWorkload(w, options);
  EXPECT_TRUE(summary.IsSolutionUsable()) << summary.message;
  EXPECT_LT(summary.final_cost, summary.initial_cost);
  EXPECT_EQ(summary.hand_over_reason.empty(),
            summary.minimizer == SUBSAMPLED_NEWTON);
  if (summary.minimizer == TRUST_REGION) return kByCeres;
  return Contains(summary.step_solver, "block-sparse") ? kBlockSparse
                                                       : kOnSamples;
}

Solved HowChainIsSolved(int length, int blocks_per_link,
                        const Solver::Options& options = {}) {
  Workload w;
  MakeChain(length, blocks_per_link, &w);
  return HowSolved(&w, options);
}

Solver::Options DynamicSparsity() {
  Solver::Options options;
  options.dynamic_sparsity = true;
  return options;
}

TEST(Route, HandsDynamicSparsityToCeresWithTheUsersOptions) {
  Solver::Options options = DynamicSparsity();
  options.trust_region_strategy_type = ceres::DOGLEG;
  options.max_num_iterations = 3;
  Workload ours;
  Workload theirs;
  MakeChain(200, 1, &ours);
  MakeChain(200, 1, &theirs);
  const Solver::Summary summary = SolveWorkload(&ours, options);
  ceres::Solver::Summary expected;
  ceres::Solve(options, &theirs.problem, &expected);
  ExpectNear(ours.x, theirs.x, 1e-9);
  EXPECT_EQ(summary.trust_region_strategy_type, ceres::DOGLEG);
  EXPECT_TRUE(Contains(summary.FullReport(), "Handed over"));
  ASSERT_EQ(summary.sampled_iterations.size(), expected.iterations.size());
  EXPECT_EQ(summary.sampled_iterations.back().function_sample_size,
            ours.problem.NumResidualBlocks());
  ceres_ext::Solve(options, &ours.problem, &expected);
  EXPECT_TRUE(Contains(expected.message, "[minimizer: TRUST_REGION"));
}

TEST(Route, KeepsOptionsThatCeresWouldIgnoreOrRefuse) {
  using Change = std::function<void(Solver::Options*)>;
  for (const Change& change : std::vector<Change>{
           [](auto* o) { o->subsampled_newton.hand_over = false; },
           [](auto* o) { o->subsampled_newton.method = SINA_FT_DK; },
           [](auto* o) { o->subsampled_newton.gradient_norm_tolerance = 1e-9; },
           [](auto* o) { o->minimizer_type = ceres::LINE_SEARCH; },
           [](auto* o) { o->linear_solver_type = ceres::DENSE_QR; },
           [](auto* o) { o->eta = -1; },
       }) {
    Solver::Options options = DynamicSparsity();
    change(&options);
    EXPECT_NE(HowChainIsSolved(200, 1, options), kByCeres);
  }
}

TEST(Route, DependsOnTheStructure) {
  EXPECT_EQ(HowChainIsSolved(200, 1), kBlockSparse);
  EXPECT_EQ(HowChainIsSolved(200, 8), kBlockSparse);
  EXPECT_EQ(HowChainIsSolved(200, 20), kOnSamples);
  EXPECT_EQ(HowChainIsSolved(20, 1), kOnSamples);
  Solver::Options options;
  options.linear_solver_type = ceres::DENSE_SCHUR;
  EXPECT_EQ(HowChainIsSolved(20, 1, options), kBlockSparse);
  options.linear_solver_type = ceres::DENSE_QR;
  EXPECT_EQ(HowChainIsSolved(200, 1, options), kOnSamples);
}

TEST(Route, IsBlockSparseWithBoundsButNotWithWideBlocks) {
  Workload bounded;
  bounded.problem.SetParameterUpperBound(MakeChain(200, 1, &bounded)[9], 0, 0);
  EXPECT_EQ(HowSolved(&bounded, DynamicSparsity()), kBlockSparse);

  const auto chain_with_sum = [](int length, int width) {
    Workload w;
    std::vector<double*> summed = MakeChain(length, 1, &w);
    summed.resize(width);
    w.problem.AddResidualBlock(new RowCost(std::vector<int32_t>(width, 1),
                                           std::vector<double>(width, 1), 0),
                               nullptr, summed);
    return HowSolved(&w);
  };
  EXPECT_EQ(chain_with_sum(300, 300), kOnSamples);
  EXPECT_EQ(chain_with_sum(1000, 300), kBlockSparse);
  EXPECT_EQ(chain_with_sum(5000, 2000), kOnSamples);
}

// Each block lists all knots of a polyline, and depends on two of them.
TEST(Route, GivesWideBlocksExactSteps) {
  constexpr int kKnots = 250;
  Workload w;
  double* knots = AddBlocks({kKnots}, &w)[0];
  for (int i = 0; i < 12; ++i) {
    std::vector<double> row(kKnots);
    row[20 * i] = row[20 * i + 1] = 0.5;
    w.problem.AddResidualBlock(new RowCost({kKnots}, row, std::sin(i)), nullptr,
                               knots);
  }
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_TRUE(Contains(summary.step_solver, "damping, dense Cholesky"));
  EXPECT_LT(summary.final_cost, 1e-12);
}

struct RowOffset {
  template <typename T>
  bool operator()(const T* row, const T* x, T* residual) const {
    *residual = *x - *row;
    return true;
  }
};

TEST(Route, IsBlockSparseForArraysButNotForConvexTerms) {
  const double row = 1;
  const auto with_term = [](ceres::CostFunction* term) {
    Workload w;
    w.problem.AddResidualBlock(term, nullptr, MakeChain(200, 1, &w)[0]);
    return HowSolved(&w, DynamicSparsity());
  };
  EXPECT_EQ(with_term(new LogisticTerm({1.0})), kOnSamples);
  EXPECT_EQ(with_term(new LogisticSum({{1.0}}, 1, 0.0)), kOnSamples);
  EXPECT_EQ(with_term(new AutoDiffResidualArray<RowOffset, 1, 1, 1>(
                new RowOffset, &row, 1)),
            kBlockSparse);
}

}  // namespace
}  // namespace ceres_ext::test
