#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ceres/manifold.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// Has a constant block, a manifold, an unused block and a fixed cost.
void MakeMixedBag(int count, Workload* w) {
  const std::vector<double*> b = AddBlocks({3, 2, 4}, w);
  Random random;
  AddRows({{1, 2, 0, 0, 0}, count}, {b[0], b[1]}, &random, &w->problem);
  AddPrior({3, 4}, 1, b[1], &w->problem);
  w->problem.SetParameterBlockConstant(b[1]);
  w->problem.SetManifold(b[0], new ceres::SubsetManifold(3, {2}));
}

std::vector<int> Sizes(const ceres::Solver::Summary& s) {
  return {s.num_parameter_blocks,
          s.num_parameters,
          s.num_effective_parameters,
          s.num_residual_blocks,
          s.num_residuals,
          s.num_parameter_blocks_reduced,
          s.num_parameters_reduced,
          s.num_effective_parameters_reduced,
          s.num_residual_blocks_reduced,
          s.num_residuals_reduced,
          s.is_constrained,
          s.num_threads_given};
}

TEST(Summary, CountsAsCeresDoes) {
  for (const int count : {20, 30000}) {
    Workload w;
    MakeMixedBag(count, &w);
    w.problem.SetParameterUpperBound(w.x.data(), 0, 10);
    const std::vector<double> start = w.x;
    ceres::Solver::Options options;
    options.num_threads = 2;
    ceres::Solver::Summary ours;
    ceres::Solver::Summary theirs;
    ceres_ext::Solve(options, &w.problem, &ours);
    SetParameters(start, &w);
    ceres::Solve(options, &w.problem, &theirs);

    EXPECT_EQ(Sizes(ours), Sizes(theirs));
    EXPECT_EQ(ours.fixed_cost, theirs.fixed_cost);
    EXPECT_NEAR(ours.initial_cost / theirs.initial_cost, 1, 1e-12);
    ASSERT_FALSE(ours.iterations.empty());
    EXPECT_NEAR(ours.iterations[0].cost / theirs.iterations[0].cost, 1, 1e-12);
    // Ceres counts row 0 as a successful step.
    EXPECT_EQ(ours.num_successful_steps + ours.num_unsuccessful_steps -
                  static_cast<int>(ours.iterations.size()),
              theirs.num_successful_steps + theirs.num_unsuccessful_steps -
                  static_cast<int>(theirs.iterations.size()));
  }
}

TEST(Summary, FillsCountersAndTimes) {
  Workload w;
  MakeMixedBag(30000, &w);
  const Solver::Summary s = SolveWorkload(&w);
  for (const int count : {s.num_successful_steps, s.num_jacobian_evaluations,
                          s.num_linear_solves, s.num_threads_used}) {
    EXPECT_GT(count, 0);
  }
  EXPECT_GE(s.num_unsuccessful_steps, 0);
  EXPECT_GE(s.num_residual_evaluations, 0);
  EXPECT_GE(s.num_line_search_steps, 0);
  for (const double seconds :
       {s.preprocessor_time_in_seconds, s.minimizer_time_in_seconds,
        s.postprocessor_time_in_seconds, s.linear_solver_time_in_seconds,
        s.residual_evaluation_time_in_seconds,
        s.jacobian_evaluation_time_in_seconds}) {
    EXPECT_GE(seconds, 0);
    EXPECT_LE(seconds, s.total_time_in_seconds);
  }
}

TEST(Summary, HasARowForEachIteration) {
  Workload w;
  MakeRegression({{1, 2, 3}, 30000}, &w);
  const Solver::Summary s = SolveWorkload(&w);
  EXPECT_EQ(s.num_terms, 30000);
  EXPECT_TRUE(WasSampled(s));
  ASSERT_EQ(s.sampled_iterations.size(), s.iterations.size());
  ASSERT_GT(s.iterations.size(), 2);
  for (size_t i = 1; i < s.iterations.size(); ++i) {
    const SampledIterationSummary& row = s.sampled_iterations[i];
    EXPECT_EQ(s.iterations[i].iteration, i);
    EXPECT_GE(s.iterations[i].cumulative_time_in_seconds,
              s.iterations[i - 1].cumulative_time_in_seconds);
    EXPECT_GT(row.fev, s.sampled_iterations[i - 1].fev);
    EXPECT_GT(row.hessian_sample_size, 0);
    EXPECT_LE(row.function_sample_size, s.num_terms);
  }
  EXPECT_EQ(s.sampled_iterations.back().function_sample_size, s.num_terms);
  EXPECT_GE(s.fev, s.sampled_iterations.back().fev);
}

TEST(Summary, RowsDescribeTheirPoints) {
  Workload w;
  Workload twin;
  MakeRosenbrock(&w);
  MakeRosenbrock(&twin);
  double cost = Cost(&twin.problem);
  LambdaCallback check([&](const ceres::IterationSummary& row) {
    const double moved = std::hypot(w.x[0] - twin.x[0], w.x[1] - twin.x[1]);
    SetParameters(w.x, &twin);
    const std::vector<double> g = Gradient(&twin);
    if (row.step_is_successful) {
      ExpectNear(
          {row.cost, row.cost_change, row.step_norm, row.gradient_max_norm,
           row.gradient_norm},
          {Cost(&twin.problem), cost - row.cost, moved,
           std::max(std::abs(g[0]), std::abs(g[1])), std::hypot(g[0], g[1])},
          1e-10);
      cost = row.cost;
    }
    return ceres::SOLVER_CONTINUE;
  });
  Solver::Options options;
  options.update_state_every_iteration = true;
  options.subsampled_newton.expose_latest_iterate = true;
  options.callbacks = {&check};
  SolveWorkload(&w, options);
  EXPECT_LT(cost, 0.501);
}

TEST(Summary, IsResetByEachSolve) {
  Workload w;
  MakeRosenbrock(&w);
  Solver::Summary summary = SolveWorkload(&w);
  Solver::Options options;
  options.minimizer = TRUST_REGION;
  SetParameters({1, 1}, &w);
  ceres_ext::Solve(options, &w.problem, &summary);
  EXPECT_LE(summary.iterations.size(), 1);
  EXPECT_TRUE(summary.sampled_iterations.empty());
}

TEST(Reports, NameTheMinimizerThatRan) {
  for (const MinimizerType ran :
       {SUBSAMPLED_NEWTON, TRUST_REGION, LINE_SEARCH}) {
    Workload w;
    MakeRosenbrock(&w);
    Solver::Options options;
    options.minimizer = ran;
    const Solver::Summary summary = SolveWorkload(&w, options);
    EXPECT_EQ(summary.minimizer, ran);
    EXPECT_TRUE(Contains(summary.BriefReport(), "CONVERGENCE"));
    for (const auto name : {SUBSAMPLED_NEWTON, TRUST_REGION, LINE_SEARCH}) {
      EXPECT_EQ(
          static_cast<bool>(Contains(summary.FullReport(), ToString(name))),
          name == ran)
          << summary.FullReport();
    }
  }
}

TEST(Reports, OfCeresOwnSummaryDoNotMislead) {
  Workload w;
  MakeRosenbrock(&w);
  ceres::Solver::Summary summary;
  ceres_ext::Solve(ceres::Solver::Options(), &w.problem, &summary);
  const std::string report = summary.FullReport();
  EXPECT_TRUE(Contains(report, "SUBSAMPLED_NEWTON"));
  EXPECT_TRUE(Contains(report, "1.260000e+01"));
  for (const char* untrue : {"LEVENBERG_MARQUARDT", "SPARSE_NORMAL_CHOLESKY",
                             "LBFGS", "WOLFE", " -1"}) {
    EXPECT_FALSE(Contains(report, untrue));
  }
}

TEST(Reports, NothingIsPrintedUnlessAskedFor) {
  Workload w;
  MakeRegression({{1, 2}, 30000}, &w);
  Solver::Options silent;
  silent.minimizer_progress_to_stdout = true;
  silent.logging_type = ceres::SILENT;
  testing::internal::CaptureStdout();
  testing::internal::CaptureStderr();
  SolveWorkload(&w);
  SolveWorkload(&w, silent);
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
  EXPECT_EQ(testing::internal::GetCapturedStdout(), "");
}

}  // namespace
}  // namespace ceres_ext::test
