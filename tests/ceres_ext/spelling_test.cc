// The ways in which programs call ceres::Solve compile after the change.

#include "ceres_ext/ceres_ext.h"
#include "tests/ceres_ext/testing/checks.h"

// Outside our namespace, as a user's program is.
namespace {

using ceres_ext::test::Contains;

template <typename Summary, typename Call>
void ExpectOurMinimizer(const Call& call) {
  ceres_ext::test::Workload w;
  ceres_ext::test::MakeRosenbrock(&w);
  Summary summary;
  call(&w.problem, &summary);
  EXPECT_TRUE(Contains(summary.FullReport(), "SUBSAMPLED_NEWTON"));
}

template <typename Summary>
void TryEverySpelling() {
  using ceres_ext::Solve;
  const auto expect = [](auto call) { ExpectOurMinimizer<Summary>(call); };
  ceres::Solver::Options plain;
  ceres_ext::Solver::Options extended;
  expect([&](auto... rest) { Solve(plain, rest...); });
  expect([&](auto... rest) { Solve(extended, rest...); });
  expect([](auto... rest) { Solve(ceres::Solver::Options(), rest...); });
  expect([](auto... rest) { Solve({}, rest...); });
  expect([](auto... rest) { ceres_ext::Solve({}, rest...); });
  expect([&](auto... rest) { ceres_ext::Solver().Solve(plain, rest...); });
  expect([](auto... rest) { ceres_ext::Solver::Solve({}, rest...); });
  void (*pointer)(const ceres::Solver::Options&, ceres::Problem*, Summary*) =
      &ceres_ext::Solve;
  expect([&](auto... rest) { pointer(plain, rest...); });
}

TEST(Spellings, ReachOurMinimizer) {
  TryEverySpelling<ceres::Solver::Summary>();
  TryEverySpelling<ceres_ext::Solver::Summary>();
}

struct Parabola : ceres::FirstOrderFunction {
  bool Evaluate(const double* x, double* cost, double* slope) const override {
    *cost = (*x - 3) * (*x - 3);
    if (slope != nullptr) *slope = 2 * (*x - 3);
    return true;
  }
  int NumParameters() const override { return 1; }
};

TEST(Spellings, AGradientProblemGoesToCeres) {
  using ceres_ext::Solve;
#if CERES_VERSION_MAJOR == 2 && CERES_VERSION_MINOR <= 2
  const ceres::GradientProblem problem(new Parabola);
#else
  const ceres::GradientProblem problem(std::make_unique<Parabola>());
#endif
  const ceres::GradientProblemSolver::Options options;
  ceres::GradientProblemSolver::Summary summary;
  double x[2] = {};
  ceres_ext::Solve(options, problem, &x[0], &summary);
  Solve(options, problem, &x[1], &summary);
  ceres_ext::test::ExpectNear({x[0], x[1]}, {3, 3}, 1e-6);
}

}  // namespace
