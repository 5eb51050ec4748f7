#include <functional>
#include <memory>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/ordered_groups.h"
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

// Also expects the solve to succeed.
bool IsHandedOver(Workload* w, const Solver::Options& options = {}) {
  const Solver::Summary summary = SolveWorkload(w, options);
  EXPECT_TRUE(summary.IsSolutionUsable()) << summary.message;
  EXPECT_LT(summary.final_cost, summary.initial_cost);
  EXPECT_EQ(summary.hand_over_reason.empty(),
            summary.minimizer == SUBSAMPLED_NEWTON);
  return summary.minimizer == TRUST_REGION;
}

TEST(HandOver, GivesCeresResultWithTheUsersOptions) {
  for (const auto make : {tools::MakePoseGraph, tools::MakeBundleAdjustment}) {
    Solver::Options options;
    options.trust_region_strategy_type = ceres::DOGLEG;
    options.max_num_iterations = 3;
    Workload ours;
    Workload theirs;
    make(600, &ours);
    make(600, &theirs);
    const Solver::Summary summary = SolveWorkload(&ours, options);
    ceres::Solver::Summary expected;
    ceres::Solve(options, &theirs.problem, &expected);
    ExpectNear(ours.x, theirs.x, 1e-9);
    EXPECT_EQ(summary.trust_region_strategy_type, ceres::DOGLEG);
    EXPECT_TRUE(Contains(summary.FullReport(), "Handed over"));
    ASSERT_EQ(summary.sampled_iterations.size(), expected.iterations.size());
    EXPECT_EQ(summary.sampled_iterations.back().function_sample_size,
              ours.problem.NumResidualBlocks());
  }
}

TEST(HandOver, ShowsInCeresOwnSummary) {
  Workload w;
  MakeChain(200, 1, &w);
  ceres::Solver::Summary summary;
  ceres_ext::Solve({}, &w.problem, &summary);
  EXPECT_TRUE(Contains(summary.message, "[minimizer: TRUST_REGION"));
}

TEST(HandOver, IsNotForOptionsThatCeresWouldIgnoreOrRefuse) {
  using Change = std::function<void(Solver::Options*)>;
  for (const Change& change : std::vector<Change>{
           [](auto* o) { o->subsampled_newton.hand_over = false; },
           [](auto* o) { o->subsampled_newton.method = SINA_FT_DK; },
           [](auto* o) { o->subsampled_newton.gradient_norm_tolerance = 1e-9; },
           [](auto* o) { o->minimizer_type = ceres::LINE_SEARCH; },
           [](auto* o) { o->linear_solver_type = ceres::DENSE_QR; },
           [](auto* o) { o->eta = -1; },
           [](auto* o) {
             // It lacks blocks, which only ceres::Solve finds out.
             static double stranger = 0.0;
             o->linear_solver_ordering =
                 std::make_shared<ceres::ParameterBlockOrdering>();
             o->linear_solver_ordering->AddElementToGroup(&stranger, 0);
           }}) {
    Workload w;
    MakeChain(200, 1, &w);
    Solver::Options options;
    change(&options);
    EXPECT_FALSE(IsHandedOver(&w, options));
  }
}

TEST(HandOver, DependsOnTheStructure) {
  const auto chain = [](int length, int blocks_per_link,
                        const Solver::Options& options = {}) {
    Workload w;
    MakeChain(length, blocks_per_link, &w);
    return IsHandedOver(&w, options);
  };
  EXPECT_TRUE(chain(200, 1));
  EXPECT_FALSE(chain(20, 1));
  EXPECT_TRUE(chain(200, 8));
  EXPECT_FALSE(chain(200, 20));

  Solver::Options dynamic;
  dynamic.dynamic_sparsity = true;
  EXPECT_TRUE(chain(200, 20, dynamic));

  Solver::Options schur;
  schur.linear_solver_type = ceres::DENSE_SCHUR;
  EXPECT_FALSE(chain(5000, 1, schur));
  Workload bundle;
  tools::MakeBundleAdjustment(5000, &bundle);
  EXPECT_TRUE(IsHandedOver(&bundle, schur));
}

TEST(HandOver, IsNotForBoundsOrWideBlocks) {
  Workload bounded;
  bounded.problem.SetParameterUpperBound(MakeChain(200, 1, &bounded)[9], 0, 0);
  EXPECT_FALSE(IsHandedOver(&bounded));

  const auto chain_with_sum = [](int length, int width) {
    Workload w;
    std::vector<double*> summed = MakeChain(length, 1, &w);
    summed.resize(width);
    w.problem.AddResidualBlock(new RowCost(std::vector<int32_t>(width, 1),
                                           std::vector<double>(width, 1), 0),
                               nullptr, summed);
    return IsHandedOver(&w);
  };
  EXPECT_FALSE(chain_with_sum(300, 300));
  EXPECT_TRUE(chain_with_sum(1000, 300));
  EXPECT_FALSE(chain_with_sum(5000, 2000));
}

// Each block lists all knots of a polyline, and depends on two of them.
TEST(HandOver, WideBlocksThatStayGetExactSteps) {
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

TEST(HandOver, IsNotForAnyOfOurKindsOfTerm) {
  const double row = 1;
  for (const bool has_loss : {false, true}) {
    for (ceres::CostFunction* term : std::vector<ceres::CostFunction*>{
             new LogisticTerm({1.0}), new LogisticSum({{1.0}}, 1, 0.0),
             new AutoDiffResidualArray<RowOffset, 1, 1, 1>(new RowOffset, &row,
                                                           1)}) {
      Workload w;
      double* first = MakeChain(200, 1, &w)[0];
      w.problem.AddResidualBlock(
          term, has_loss ? new ceres::SoftLOneLoss(1) : nullptr, first);
      EXPECT_FALSE(IsHandedOver(&w));
    }
  }
}

}  // namespace
}  // namespace ceres_ext::test
