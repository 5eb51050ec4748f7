// The count of work, against sums worked out by hand.

#include <cmath>
#include <vector>

#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

Solver::Summary TakeOneStep(Workload* w, MinimizerType minimizer,
                            ceres::LinearSolverType type) {
  Solver::Options options;
  options.minimizer = minimizer;
  options.linear_solver_type = type;
  options.max_num_iterations = 1;
  options.subsampled_newton.hand_over = false;
  const std::vector<double> start = w->x;
  Solver::Summary summary = SolveWorkload(w, options);
  SetParameters(start, w);
  return summary;
}

TEST(Work, ADenseStepCostsCeresWhatItCostsUs) {
  Workload w;
  MakeRegression({{1, 2, 3, 4, 5}, 100}, &w);
  for (const MinimizerType minimizer : {SUBSAMPLED_NEWTON, TRUST_REGION}) {
    for (const auto type : {ceres::DENSE_QR, ceres::DENSE_NORMAL_CHOLESKY,
                            ceres::SPARSE_NORMAL_CHOLESKY}) {
      const Solver::Summary s = TakeOneStep(&w, minimizer, type);
      EXPECT_EQ(s.work.all.values, 200);
      EXPECT_EQ(s.work.all.rows_formed, 100);
      // The columns of the factor have 5, 4, 3, 2 and 1 entries.
      EXPECT_EQ(s.work.all.factor_operations, (15 + 10 + 6 + 3 + 1) + 2 * 15);
      EXPECT_DOUBLE_EQ(s.fev, 2 + (100 * 15 + 65) / (2.0 * 100 * 5));
      ASSERT_EQ(s.work_by_iteration.size(), 2);
      EXPECT_EQ(s.work_unit.Fev(s.work_by_iteration[0].all), 1);
    }
  }
}

TEST(Work, ASparseFactorPaysForItsEntriesAlone) {
  // Each leaf is tied to the hub, so a good order leaves no fill.
  constexpr int kLeaves = 150;
  Workload w;
  const std::vector<double*> blocks =
      AddBlocks(std::vector<int>(kLeaves + 1, 2), &w);
  Random random;
  for (int i = 1; i <= kLeaves; ++i) {
    AddRows({{1, 2, 3, 4}, 6, 0.1, 1.0, 0.0}, {blocks[0], blocks[i]}, &random,
            &w.problem);
  }
  for (const MinimizerType minimizer : {SUBSAMPLED_NEWTON, TRUST_REGION}) {
    for (const auto type :
         {ceres::SPARSE_NORMAL_CHOLESKY, ceres::DENSE_SCHUR}) {
      const Solver::Summary s = TakeOneStep(&w, minimizer, type);
      // A leaf's columns have 4 and 3 entries, and the hub's 2 and 1.
      const int to_factorize = kLeaves * (10 + 6) + (3 + 1);
      // We solve for the leaves by products with J.
      EXPECT_EQ(s.work.all.factor_operations - to_factorize,
                2 * (minimizer == TRUST_REGION ? kLeaves * 7 + 3 : 3));
      EXPECT_EQ(s.work.all.hessian_products,
                minimizer == TRUST_REGION ? 0 : 6 * kLeaves);
      EXPECT_EQ(s.work_unit.term_entries, 4);
    }
  }
}

TEST(Work, CeresPaysForItsProductsAndItsTrials) {
  Workload w;
  MakeRegression({{1, 2, 3}, 100}, &w);
  Solver::Summary s = TakeOneStep(&w, TRUST_REGION, ceres::CGNR);
  EXPECT_EQ(s.fev, 3 + s.iterations.at(1).linear_solver_iterations);
  s = TakeOneStep(&w, LINE_SEARCH, ceres::CGNR);
  EXPECT_EQ(s.fev, 1 + s.iterations.at(1).line_search_function_evaluations);
}

TEST(Work, TheStoppingTestIsCountedApart) {
  Random random;
  Workload w;
  AddBlocks({3}, &w);
  w.problem.AddResidualBlock(
      new LogisticSum(DrawSignedRows({1, -1, 2}, 2000, &random), 3, 1.0),
      nullptr, w.x.data());
  Solver::Options options;
  options.subsampled_newton.method = SIN;
  const Solver::Summary s = SolveWorkload(&w, options);
  // SIN forms no matrix, but its checker does.
  EXPECT_GT(s.work.stopping.factor_operations, 0);
  EXPECT_EQ(s.work.stopping.factor_operations, s.work.all.factor_operations);
  EXPECT_LT(s.work.stopping.values, s.work.all.values);

  SetParameters({0, 0, 0}, &w);
  options.function_tolerance = options.gradient_tolerance =
      options.parameter_tolerance = 0.0;
  options.subsampled_newton.gradient_norm_tolerance = 1e-3;
  const Solver::Summary plain = SolveWorkload(&w, options);
  EXPECT_EQ(plain.work_unit.Fev(plain.work.stopping), 0);
}

TEST(CustomRule, SetsNuInUnitsOfTheMean) {
  Workload w;
  MakeRegression({{1, 2, 3}, 100}, &w);
  Solver::Options options;
  options.subsampled_newton.method = SIN;
  options.subsampled_newton.line_search.custom_rule =
      [](const IterationState& state) {
        return state.iteration == 1   ? std::nan("")
               : state.iteration == 2 ? -1.0
                                      : std::pow(0.5, state.iteration);
      };
  const auto rows = SolveWorkload(&w, options).sampled_iterations;
  ASSERT_GT(rows.size(), 4);
  EXPECT_EQ(rows[1].nu, 100);
  EXPECT_EQ(rows[2].nu, 0);
  EXPECT_EQ(rows[3].nu, 0);
  EXPECT_EQ(rows[4].nu, 12.5);
}

}  // namespace
}  // namespace ceres_ext::test
