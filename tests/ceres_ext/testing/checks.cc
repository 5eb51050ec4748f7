#include "tests/ceres_ext/testing/checks.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace ceres_ext::test {
namespace {

void Tighten(ceres::Solver::Options* options) {
  options->function_tolerance = 1e-13;
  options->gradient_tolerance = 1e-13;
  options->parameter_tolerance = 1e-13;
  options->max_num_iterations = 500;
}

// Returns the cost at which Ceres's trust region ends.
double SolveWithCeres(ceres::Solver::Options options, Workload* workload) {
  options.callbacks.clear();
  if (workload->x.size() <= 30) {
    options.linear_solver_type = ceres::DENSE_NORMAL_CHOLESKY;
  }
  options.logging_type = ceres::SILENT;
  // Against a bound it can crawl for hundreds of iterations, so the tests of
  // bounds also check optimality themselves.
  options.max_num_iterations =
      workload->problem.NumResiduals() < 1000 ? 100 : 20;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &workload->problem, &summary);
  EXPECT_TRUE(summary.IsSolutionUsable()) << summary.message;
  return Cost(&workload->problem);
}

Solver::Summary ExpectConvergenceTo(double cost, double tolerance,
                                    Solver::Options options,
                                    Workload* workload) {
  options.subsampled_newton.hand_over = false;
  Solver::Summary summary = SolveWorkload(workload, options);
  const double final_cost = Cost(&workload->problem);
  // For problems whose least cost is zero.
  const double slack = 1e-15 * std::min(1.0, summary.initial_cost);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  EXPECT_NEAR(summary.final_cost, final_cost, 1e-10 * final_cost + slack);
  EXPECT_LE(final_cost, cost * (1 + tolerance) + slack)
      << "Relative excess " << final_cost / cost - 1 << " after "
      << summary.iterations.size() << " rows. " << summary.message;
  return summary;
}

}  // namespace

double Cost(ceres::Problem* problem) {
  double cost = 0.0;
  return problem->Evaluate({}, &cost, nullptr, nullptr, nullptr) ? cost : NAN;
}

std::vector<double> Gradient(Workload* workload) {
  ceres::Problem::EvaluateOptions options;
  workload->problem.GetParameterBlocks(&options.parameter_blocks);
  std::sort(options.parameter_blocks.begin(), options.parameter_blocks.end());
  std::vector<double> gradient;
  EXPECT_TRUE(workload->problem.Evaluate(options, nullptr, nullptr, &gradient,
                                         nullptr));
  return gradient;
}

Solver::Options TightOptions() {
  Solver::Options options;
  Tighten(&options);
  return options;
}

Solver::Summary SolveWorkload(Workload* workload,
                              const Solver::Options& options) {
  Solver::Summary summary;
  ceres_ext::Solve(options, &workload->problem, &summary);
  return summary;
}

void SetParameters(const std::vector<double>& values, Workload* workload) {
  ASSERT_EQ(values.size(), workload->x.size());
  std::copy(values.begin(), values.end(), workload->x.begin());
}

void ExpectNear(const std::vector<double>& actual,
                const std::vector<double>& expected, double tolerance) {
  ASSERT_EQ(actual.size(), expected.size());
  for (size_t i = 0; i < actual.size(); ++i) {
    ASSERT_NEAR(actual[i], expected[i], tolerance) << "Entry " << i;
  }
}

::testing::AssertionResult Contains(const std::string& text,
                                    const std::string& part) {
  const bool found = text.find(part) != std::string::npos;
  return ::testing::AssertionResult(found)
         << "'" << part << "' is " << (found ? "" : "not ") << "in: " << text;
}

Solver::Summary ExpectAsGoodAsCeres(Workload* workload,
                                    const Solver::Options& options) {
  Solver::Options tight = options;
  Tighten(&tight);
  const std::vector<double> start = workload->x;
  const double usual_cost = SolveWithCeres(options, workload);
  const double least_cost = SolveWithCeres(tight, workload);

  SetParameters(start, workload);
  Solver::Summary summary =
      ExpectConvergenceTo(usual_cost, 1e-6, options, workload);
  SCOPED_TRACE("With tight tolerances");
  SetParameters(start, workload);
  ExpectConvergenceTo(least_cost, 1e-10, tight, workload);
  return summary;
}

Solver::Summary ExpectFailure(Workload* workload,
                              const Solver::Options& options) {
  const std::vector<double> start = workload->x;
  Solver::Summary summary = SolveWorkload(workload, options);
  EXPECT_EQ(summary.termination_type, ceres::FAILURE) << summary.message;
  EXPECT_FALSE(summary.message.empty());
  // By bytes, because a parameter may be NaN.
  EXPECT_EQ(std::memcmp(start.data(), workload->x.data(),  // NOLINT
                        start.size() * sizeof(double)),
            0);
  return summary;
}

bool WasSampled(const Solver::Summary& summary) {
  const auto& rows = summary.sampled_iterations;
  return std::any_of(rows.begin(), rows.end(), [&](const auto& row) {
    return row.function_sample_size < summary.num_terms;
  });
}

LambdaCallback StopAt(int iteration, ceres::CallbackReturnType verdict) {
  return LambdaCallback([=](const ceres::IterationSummary& row) {
    return row.iteration == iteration ? verdict : ceres::SOLVER_CONTINUE;
  });
}

}  // namespace ceres_ext::test
