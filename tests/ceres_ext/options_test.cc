#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include "ceres/ordered_groups.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

void ExpectRefusal(const Solver::Options& options, const std::string& path) {
  SCOPED_TRACE(path);
  const std::string name = path.substr(path.rfind('.') + 1);
  Workload w;
  MakeRosenbrock(&w);
  EXPECT_TRUE(Contains(ExpectFailure(&w, options).message, name));
  std::string error;
  EXPECT_FALSE(options.IsValid(&error));
  EXPECT_TRUE(Contains(error, name));
}

#define EXPECT_REFUSED(option, value) \
  [] {                                \
    Solver::Options options;          \
    options.option = (value);         \
    ExpectRefusal(options, #option);  \
  }()

TEST(BadOptions, OfCeres) {
  EXPECT_REFUSED(max_num_iterations, -1);
  EXPECT_REFUSED(max_solver_time_in_seconds, -1);
  EXPECT_REFUSED(function_tolerance, -1);
  EXPECT_REFUSED(function_tolerance, NAN);
  EXPECT_REFUSED(gradient_tolerance, -1);
  EXPECT_REFUSED(parameter_tolerance, -1);
  EXPECT_REFUSED(num_threads, 0);
}

TEST(BadOptions, OfSubsampledNewton) {
  EXPECT_REFUSED(minimizer, static_cast<MinimizerType>(9));
  EXPECT_REFUSED(subsampled_newton.method, static_cast<Method>(99));
  EXPECT_REFUSED(subsampled_newton.gradient_norm_tolerance, -1);
  EXPECT_REFUSED(subsampled_newton.max_cg_iterations, 0);
  EXPECT_REFUSED(subsampled_newton.function_sample.initial_size, 0);
  EXPECT_REFUSED(subsampled_newton.function_sample.growth_factor, 1);
  EXPECT_REFUSED(subsampled_newton.function_sample.variance_tolerance, -1);
  EXPECT_REFUSED(subsampled_newton.hessian_sample.fraction, 0);
  EXPECT_REFUSED(subsampled_newton.hessian_sample.fraction, 1.5);
  EXPECT_REFUSED(subsampled_newton.hessian_sample.fraction, NAN);
  EXPECT_REFUSED(subsampled_newton.hessian_sample.failure_probability, 1);
  EXPECT_REFUSED(subsampled_newton.hessian_sample.min_eigenvalue, -1);
  EXPECT_REFUSED(subsampled_newton.forcing_term.initial, 1);
  EXPECT_REFUSED(subsampled_newton.forcing_term.min, -0.1);
  EXPECT_REFUSED(subsampled_newton.forcing_term.max, 1);
  EXPECT_REFUSED(subsampled_newton.line_search.sufficient_decrease, 1);
  EXPECT_REFUSED(subsampled_newton.line_search.error_scale, -1);
  EXPECT_REFUSED(subsampled_newton.line_search.error_exponent, 1);
  EXPECT_REFUSED(subsampled_newton.line_search.error_ratio, 1);
}

#undef EXPECT_REFUSED

TEST(BadOptions, ThroughTheOneWordChange) {
  Workload w;
  MakeRosenbrock(&w);
  ceres::Solver::Options options;
  options.gradient_tolerance = -1;
  ceres::Solver::Summary summary;
  ceres_ext::Solve(options, &w.problem, &summary);
  EXPECT_EQ(summary.termination_type, ceres::FAILURE);
  EXPECT_TRUE(Contains(summary.FullReport(), "gradient_tolerance"));
}

TEST(BadOptions, APinnedBlockOfAnotherProblem) {
  Workload w;
  Workload other;
  MakeRosenbrock(&w);
  Solver::Options options;
  options.subsampled_newton.pinned_residual_blocks = {
      AddPrior({1}, 1, AddBlocks({1}, &other)[0], &other.problem)};
  EXPECT_TRUE(
      Contains(ExpectFailure(&w, options).message, "pinned_residual_blocks"));
}

TEST(BadOptions, GinRWithoutEigenvalueBounds) {
  Workload w;
  MakeRegression({{1, 2}}, &w);
  Solver::Options options;
  options.subsampled_newton.method = GIN_R;
  EXPECT_TRUE(Contains(ExpectFailure(&w, options).message, "_eigenvalue"));
}

TEST(Options, ForCeresOwnMinimizersHaveNoEffect) {
  Workload w;
  MakeRosenbrock(&w);
  SolveWorkload(&w);
  const std::vector<double> expected = w.x;

  ceres::Solver::Options options;
  options.minimizer_type = ceres::LINE_SEARCH;
  options.trust_region_strategy_type = ceres::DOGLEG;
  options.linear_solver_type = ceres::ITERATIVE_SCHUR;
  options.use_inner_iterations = true;
  options.linear_solver_ordering =
      std::make_shared<ceres::ParameterBlockOrdering>();
  options.linear_solver_ordering->AddElementToGroup(w.x.data(), 0);
  SetParameters({-1.2, 1}, &w);
  ceres::Solver::Summary summary;
  ceres_ext::Solve(options, &w.problem, &summary);
  EXPECT_EQ(w.x, expected) << summary.message;
}

TEST(Options, BuiltInMinimizersGiveCeresOwnBits) {
  for (const MinimizerType minimizer : {TRUST_REGION, LINE_SEARCH}) {
    Workload ours;
    Workload theirs;
    MakeRosenbrock(&ours);
    MakeRosenbrock(&theirs);
    Solver::Options options;
    options.minimizer = minimizer;
    options.max_num_iterations = 7;
    SolveWorkload(&ours, options);
    if (minimizer == LINE_SEARCH) options.minimizer_type = ceres::LINE_SEARCH;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &theirs.problem, &summary);
    EXPECT_EQ(ours.x, theirs.x);
  }
}

TEST(Options, EveryMethodSolvesOrdinaryBlocks) {
  for (const Method method :
       {FIN, SIN, SIN_CG5, SINA_FT, SINA_FT_DK, GIN_R, GINR_M}) {
    SCOPED_TRACE(ToString(method));
    Workload w;
    MakeRegression({{1, 2, 3}, 3000}, &w);
    w.problem.SetParameterUpperBound(w.x.data(), 2, 2.9);
    Solver::Options options;
    options.subsampled_newton.method = method;
    options.subsampled_newton.hessian_sample.min_eigenvalue = 0.4;
    options.subsampled_newton.hessian_sample.max_eigenvalue = 40;
    EXPECT_EQ(ExpectAsGoodAsCeres(&w, options).method, method);
  }
}

TEST(Options, EveryScheduleEndsOnAllTerms) {
  using Schedule = FunctionSampleSchedule;
  for (const Schedule schedule :
       {Schedule::AUTOMATIC, Schedule::FULL, Schedule::GEOMETRIC,
        Schedule::VARIANCE_TEST}) {
    SCOPED_TRACE(ToString(schedule));
    Workload w;
    MakeRegression({{1, 2, 3}, 20000}, &w);
    Solver::Options options;
    options.subsampled_newton.function_sample.schedule = schedule;
    EXPECT_EQ(WasSampled(ExpectAsGoodAsCeres(&w, options)),
              schedule != Schedule::FULL);
  }
}

}  // namespace
}  // namespace ceres_ext::test
