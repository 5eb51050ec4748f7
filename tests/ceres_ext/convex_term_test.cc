#include <algorithm>
#include <cmath>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

constexpr double kRidge = 2.0;

// The same logistic regression in each form that a user might give it.
enum class Form { SCALAR_TERMS, BATCHED_SUM, TWO_SUMS_AND_TERMS };

void MakeLogistic(const SignedRows& rows, Form form, Workload* w) {
  const int n = rows[0].size();
  double* x = AddBlocks({n}, w)[0];
  auto rest = rows.begin();
  const auto add_sum = [&](size_t count, double ridge) {
    w->problem.AddResidualBlock(new LogisticSum({rest, rest + count}, n, ridge),
                                nullptr, x);
    rest += count;
  };
  if (form == Form::SCALAR_TERMS) {
    AddPrior(std::vector<double>(n), std::sqrt(2 * kRidge), x, &w->problem);
  } else if (form == Form::BATCHED_SUM) {
    add_sum(rows.size(), kRidge);
  } else {
    add_sum(rows.size() / 2, kRidge / 4);
    add_sum(rows.size() / 5, 3 * kRidge / 4);
  }
  for (; rest != rows.end(); ++rest) {
    w->problem.AddResidualBlock(new LogisticTerm(*rest), nullptr, x);
  }
}

class ConvexTerms : public testing::TestWithParam<Form> {
 protected:
  static SignedRows Draw(int count) {
    Random random;
    return DrawSignedRows({1, -1, 0.5, 0}, count, &random);
  }
};

TEST_P(ConvexTerms, HaveOneOptimumUnderAllThreeMinimizers) {
  const SignedRows rows = Draw(300);
  const std::vector<double> expected = LogisticMinimizer(rows, kRidge);
  for (const auto minimizer : {SUBSAMPLED_NEWTON, TRUST_REGION, LINE_SEARCH}) {
    SCOPED_TRACE(ToString(minimizer));
    Workload w;
    MakeLogistic(rows, GetParam(), &w);
    Solver::Options options = TightOptions();
    options.minimizer = minimizer;
    options.max_num_iterations = 5000;
    // To the trust region, a batched sum is one residual. The columns of its
    // Jacobian say nothing about scale, so the damping must not use them.
    options.jacobi_scaling = false;
    options.min_lm_diagonal = options.max_lm_diagonal = 1;
    const Solver::Summary summary = SolveWorkload(&w, options);
    EXPECT_NEAR(summary.initial_cost, 300 * std::log(2), 1e-10);
    ExpectNear(w.x, expected, 1e-4);
    SetParameters(expected, &w);
    EXPECT_NEAR(summary.final_cost / Cost(&w.problem), 1, 1e-9);
  }
}

TEST_P(ConvexTerms, AreSampledTermByTerm) {
  const SignedRows rows = Draw(40000);
  Workload w;
  MakeLogistic(rows, GetParam(), &w);
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
  EXPECT_GE(summary.num_terms, 40000);
  EXPECT_TRUE(WasSampled(summary));
  EXPECT_NEAR(summary.final_cost / Cost(&w.problem), 1, 1e-10);
  SetParameters(LogisticMinimizer(rows, kRidge), &w);
  EXPECT_NEAR(summary.final_cost / Cost(&w.problem), 1, 1e-6);
}

// Gauss-Newton on sqrt(2 f) would converge only linearly.
TEST_P(ConvexTerms, ConvergeAtNewtonsRate) {
  Workload w;
  MakeLogistic(Draw(300), GetParam(), &w);
  Solver::Options options = TightOptions();
  options.subsampled_newton.method = FIN;
  options.max_num_iterations = 7;
  SolveWorkload(&w, options);
  ExpectNear(Gradient(&w), {0, 0, 0, 0}, 1e-8);
}

TEST_P(ConvexTerms, TakeBoundsAndManifolds) {
  for (const int count : {300, 10000}) {
    Workload bounded;
    MakeLogistic(Draw(count), GetParam(), &bounded);
    bounded.problem.SetParameterUpperBound(bounded.x.data(), 0, 0.25);
    ExpectAsGoodAsCeres(&bounded);
    EXPECT_EQ(bounded.x[0], 0.25);

    Workload unit;
    MakeLogistic(Draw(count), GetParam(), &unit);
    unit.x[0] = 1;
    unit.problem.SetManifold(unit.x.data(), new ceres::QuaternionManifold);
    ExpectAsGoodAsCeres(&unit);
  }
}

TEST_P(ConvexTerms, OfConstantBlocksAreAFixedCost) {
  Workload w;
  MakeLogistic(Draw(300), GetParam(), &w);
  w.problem.SetParameterBlockConstant(w.x.data());
  double free = 0;
  AddPrior({1}, 1, &free, &w.problem);
  EXPECT_NEAR(SolveWorkload(&w).fixed_cost, 300 * std::log(2), 1e-10);
  EXPECT_NEAR(free, 1, 1e-7);
}

INSTANTIATE_TEST_SUITE_P(Forms, ConvexTerms,
                         testing::Values(Form::SCALAR_TERMS, Form::BATCHED_SUM,
                                         Form::TWO_SUMS_AND_TERMS),
                         [](const auto& test) {
                           return std::to_string(test.index);
                         });

TEST(ConvexTerm, TakesALossFunction) {
  Workload w;
  double* x = AddBlocks({2}, &w)[0];
  Random random;
  w.problem.AddResidualBlock(
      new LogisticSum(DrawSignedRows({1, -1}, 200, &random), 2, 1.0),
      new ceres::ScaledLoss(nullptr, 0.3, ceres::TAKE_OWNERSHIP), x);
  for (const auto& row : DrawSignedRows({0, 1}, 200, &random)) {
    w.problem.AddResidualBlock(new LogisticTerm(row), new ceres::HuberLoss(1),
                               x);
  }
  ExpectAsGoodAsCeres(&w);
}

// (x - 1)^2 + least.
class Parabola : public ScalarTerm {
 public:
  Parabola(double least, double lower_bound)
      : ScalarTerm({1}, lower_bound), least_(least) {}

  bool EvaluateTerm(double const* const* x, double* value, double* gradient,
                    double* hessian) const override {
    *value = (**x - 1) * (**x - 1) + least_;
    if (gradient != nullptr) *gradient = 2 * (**x - 1);
    if (hessian != nullptr) *hessian = 2;
    return true;
  }

 private:
  double least_;
};

TEST(ConvexTerm, MayBeZeroOrNegative) {
  for (const auto minimizer : {SUBSAMPLED_NEWTON, TRUST_REGION, LINE_SEARCH}) {
    for (const double start : {1.0, 4.0}) {
      for (const double least : {0.0, -5.0}) {
        SCOPED_TRACE(testing::Message() << minimizer << start << least);
        Workload w;
        w.x = {start};
        w.problem.AddResidualBlock(new Parabola(least, 2 * least), nullptr,
                                   w.x.data());
        Solver::Options options = TightOptions();
        options.minimizer = minimizer;
        const Solver::Summary summary = SolveWorkload(&w, options);
        EXPECT_TRUE(summary.IsSolutionUsable()) << summary.message;
        EXPECT_NEAR(w.x[0], 1, 1e-5);
        EXPECT_NEAR(summary.final_cost, -least, 1e-10);
      }
    }
  }
}

TEST(ConvexTerm, BelowItsLowerBoundFails) {
  Workload w;
  w.problem.AddResidualBlock(new Parabola(-5, 0), nullptr, AddBlocks({1}, &w));
  ExpectFailure(&w);
}

}  // namespace
}  // namespace ceres_ext::test
