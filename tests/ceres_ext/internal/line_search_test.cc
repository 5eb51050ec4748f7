// The line search alone, on f(x) = x^2 / 2 from x = 1.

#include "ceres_ext/internal/line_search.h"

#include <string>

#include "ceres_ext/internal/prepared_problem.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::internal {
namespace {

// Searches along a step of that length towards zero.
StepOutcome SearchParabola(Method method, double length, double nu,
                           double damping = 0) {
  double x = 1;
  ceres::Problem problem;
  test::AddPrior({0}, 1, &x, &problem);
  Solver::Options options;
  options.subsampled_newton.method = method;
  Ranks ranks(nullptr);
  PreparedProblem prepared(options, &problem, &ranks);
  std::string error;
  EXPECT_TRUE(prepared.Init(&error)) << error;
  Work work;
  Evaluator evaluator(prepared.objective(), prepared.space(), 1, &work);
  Point point;
  point.x = prepared.start();
  EXPECT_TRUE(evaluator.Evaluate(Want::kGradient, &point));
  Step step;
  step.direction = Vector::Constant(1, -length);
  step.slope = -length;
  step.curvature = length * length;
  step.damping = damping;
  StepOutcome outcome = LineSearch(prepared.plan(), prepared.space(),
                                   /*curvature_jumps=*/false, &evaluator)
                            .Run(step, nu, &point);
  EXPECT_DOUBLE_EQ(point.x[0], 1 - outcome.step_length * length);
  EXPECT_DOUBLE_EQ(point.gradient[0], point.x[0]);
  return outcome;
}

TEST(LineSearchAlone, HalvesUntilArmijosConditionHolds) {
  EXPECT_EQ(SearchParabola(FIN, 1, 0).step_length, 1);
  const StepOutcome outcome = SearchParabola(FIN, 7, 0);
  EXPECT_EQ(outcome.step_length, 0.25);
  EXPECT_EQ(outcome.num_trials, 3);
  EXPECT_DOUBLE_EQ(outcome.agreement, 1);
}

// A step of 3 raises the cost by 1.5.
TEST(LineSearchAlone, ToleratesAnIncreaseOfNu) {
  EXPECT_EQ(SearchParabola(FIN, 3, 1.4).step_length, 0.5);
  EXPECT_DOUBLE_EQ(SearchParabola(FIN, 3, 1.6).decrease, -1.5);
}

TEST(LineSearchAlone, AutoInterpolatesUnlessTheStepIsDamped) {
  EXPECT_DOUBLE_EQ(SearchParabola(AUTO, 3, 0).step_length, 1.0 / 3);
  EXPECT_FALSE(SearchParabola(AUTO, 3, 0, /*damping=*/1e-4).accepted());
}

}  // namespace
}  // namespace ceres_ext::internal
