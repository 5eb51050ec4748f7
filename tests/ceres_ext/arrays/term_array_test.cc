#include <cmath>
#include <numeric>
#include <random>
#include <thread>
#include <vector>

#include "ceres_ext/formula_array.h"
#include "tests/ceres_ext/arrays/fixtures.h"
#include "tests/support/thread_ranks.h"

namespace ceres_ext::test {
namespace {

// Rows of two numbers, and parameter blocks of two and one.
struct Terms {
  enum Kind { kNormal, kWell, kRoots, kAngles, kKinks, kBranches, kCount };

  template <typename T>
  bool operator()(const T* row, const T* a, const T* b, T* f) const {
    const T z = (row[0] - a[0] - b[0] * row[1]) / a[1];
    switch (kind) {
      case kNormal:
        *f = 0.5 * z * z + log(a[1]);
        break;
      case kWell:
        *f = (a[0] * a[0] - row[0]) * (a[0] * a[0] - row[0]) +
             (a[1] - 1.0) * (a[1] - 1.0) + b[0] * b[0];
        break;
      case kRoots:
        *f = pow(row[0] + a[0], b[0]) * exp(-z * z) + sqrt(a[1] + row[1]) +
             log1p(z * z) * erf(z);
        break;
      case kAngles:
        *f = atan2(z, a[0]) * sin(z * b[0]) + tanh(z) * hypot(z, a[1]);
        break;
      case kKinks:
        *f = abs(z) * fmax(z * a[0], row[1] * b[0] * b[0]);
        break;
      default:
        *f = z < T(0.0) ? exp(z * b[0]) : log(z + a[1]);
    }
    return true;
  }

  int kind;
};
using TermsArray = AutoDiffTermArray<Terms, 2, 2, 1>;

// The same on Jets, as the row is declared as doubles.
struct TermsOfDoubles {
  template <typename T>
  bool operator()(const double* row, const T* a, const T* b, T* f) const {
    const T constants[2] = {T(row[0]), T(row[1])};
    return terms(constants, a, b, f);
  }

  Terms terms;
};

// A straight line with Gaussian noise, so narrow that the cost is negative.
class TermArrayTest : public ::testing::Test {
 protected:
  static constexpr int kRows = 30000;

  TermArrayTest() {
    std::mt19937 random;
    std::normal_distribution<double> normal;
    for (int i = 0; i < kRows; ++i) {
      const double t = i % 2 == 0 ? 1.0 : -1.0;
      const double y = 3.0 + 0.5 * t + 0.05 * normal(random);
      rows_.insert(rows_.end(), {y, t});
      best_[0] += y / kRows;
      best_[2] += y * t / kRows;
    }
    for (int i = 0; i < kRows; ++i) {
      const double r = rows_[2 * i] - best_[0] - best_[2] * rows_[2 * i + 1];
      best_[1] += r * r / kRows;
    }
    best_[1] = std::sqrt(best_[1]);
  }

  TermsArray* Add(int kind = Terms::kNormal, double lower_bound = 0.0) {
    auto* array =
        new TermsArray(new Terms{kind}, rows_.data(), kRows, lower_bound);
    problem_.AddResidualBlock(array, nullptr, x_.data(), &x_[2]);
    return array;
  }

  Solver::Summary SolveFromStart(const Solver::Options& options = {}) {
    std::copy(start_.begin(), start_.end(), x_.begin());
    Solver::Summary summary;
    Solve(options, &problem_, &summary);
    EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
    return summary;
  }

  // A hundredth of a standard error.
  double tolerance() const { return 0.01 * best_[1] / std::sqrt(kRows); }

  std::vector<double> rows_;
  std::vector<double> best_ = {0.0, 0.0, 0.0};
  // The cost is concave in the width here.
  std::vector<double> start_ = {2.5, 2.0, 0.0};
  std::vector<double> x_ = start_;
  ceres::Problem problem_;
};

// Takes the array, whose rows must be these.
void ExpectSameAsNestedJets(ResidualArray* array, int kind,
                            const std::vector<double>& rows,
                            bool holds_first_block) {
  std::vector<double> x = {0.7, 1.3, 0.4};
  const double* blocks[] = {x.data(), &x[2]};
  const std::vector<double> weights = UniformNumbers(rows.size() / 2, 0.0, 2.0);
  array->SetWeights(weights.data());
  // The value, the gradient and the Hessian.
  std::vector<double> sums(13);
  for (size_t i = 0; i < weights.size(); ++i) {
    double own[13];
    ASSERT_TRUE((internal::ScalarDerivatives<2, 1>::Evaluate(
        [&](auto*... rest) {
          return TermsOfDoubles{{kind}}(&rows[2 * i], rest...);
        },
        blocks, own, own + 1, own + 4)));
    for (int k = 0; k < 13; ++k) sums[k] += weights[i] * own[k];
  }

  ceres::Problem problem;
  problem.AddResidualBlock(array, nullptr, x.data(), &x[2]);
  double cost = 0.0;
  std::vector<double> gradient;
  ceres::Problem::EvaluateOptions options;
  options.parameter_blocks = {x.data(), &x[2]};
  ASSERT_TRUE(problem.Evaluate(options, &cost, nullptr, &gradient, nullptr));
  ExpectClose({cost}, {sums[0] - array->lower_bound()});
  ExpectClose(gradient, {sums[1], sums[2], sums[3]});

  std::vector<double> expected(sums.begin() + 4, sums.end());
  if (holds_first_block) {
    problem.SetParameterBlockConstant(x.data());
    std::fill_n(expected.begin(), 8, 0.0);
  }
  std::vector<double> hessian;
  ASSERT_TRUE(ComputeHessian(problem, {x.data(), &x[2]}, &hessian, nullptr));
  ExpectClose(hessian, expected);
}

TEST(TermArray, DerivativesAreThoseOfNestedJets) {
  constexpr int kRows = 1500;
  const std::vector<double> rows = UniformNumbers(2 * kRows, 0.1, 2.0);
  ForEachVectorTarget([&] {
    for (int kind = 0; kind < Terms::kCount; ++kind) {
      SCOPED_TRACE(kind);
      for (const bool holds : {false, true}) {
        ExpectSameAsNestedJets(
            new TermsArray(new Terms{kind}, rows.data(), kRows, -1e4), kind,
            rows, holds);
        ExpectSameAsNestedJets(
            new AutoDiffTermArray<TermsOfDoubles, 2, 2, 1>(
                new TermsOfDoubles{{kind}}, rows.data(), kRows, -1e4),
            kind, rows, holds);
      }
    }
  });
}

TEST_F(TermArrayTest, FindsANegativeMinimumAndItsCovariance) {
  const TermsArray* array = Add();
  const Solver::Summary summary = SolveFromStart();
  ExpectNear(x_, best_, tolerance());
  EXPECT_NEAR(summary.final_cost, kRows * (0.5 + std::log(best_[1])), 1e-5);
  EXPECT_TRUE(WasSampled(summary));
  EXPECT_TRUE(array->is_vectorized());

  std::vector<double> covariance;
  ASSERT_TRUE(
      ComputeCovariance(problem_, {x_.data(), &x_[2]}, &covariance, nullptr));
  const double v = best_[1] * best_[1] / kRows;
  ExpectClose(covariance, {v, 0, 0, 0, v / 2, 0, 0, 0, v}, 1e-4);

  const ScopedCores cores(3);
  const std::vector<double> alone = x_;
  Solver::Options options;
  options.num_threads = 3;
  SolveFromStart(options);
  EXPECT_EQ(x_, alone);
}

TEST_F(TermArrayTest, EveryMethodSolvesIt) {
  Add();
  Solver::Options options;
  options.max_num_iterations = 200;
  options.subsampled_newton.hessian_sample.min_eigenvalue = 0.1;
  options.subsampled_newton.hessian_sample.max_eigenvalue = 10.0;
  for (const Method method :
       {FIN, SIN, SIN_CG5, SINA_FT, SINA_FT_DK, GIN_R, GINR_M}) {
    SCOPED_TRACE(ToString(method));
    options.subsampled_newton.method = method;
    SolveFromStart(options);
    ExpectNear(x_, best_, tolerance());
  }
}

TEST_F(TermArrayTest, LeavesASaddlePoint) {
  Add(Terms::kWell);
  start_ = {0.0, 1.0, 0.0};
  Solver::Options options;
  for (const Method method : {AUTO, SIN}) {
    options.subsampled_newton.method = method;
    SolveFromStart(options);
    EXPECT_NEAR(x_[0] * x_[0], best_[0], 1e-4);
  }
  // Only one side of the saddle is open.
  problem_.SetParameterUpperBound(x_.data(), 0, 0.0);
  SolveFromStart();
  EXPECT_NEAR(x_[0], -std::sqrt(best_[0]), 1e-4);
}

TEST_F(TermArrayTest, TakesBoundsAndAnL1Penalty) {
  Add();
  // The cost is concave at this bound, and the penalty outweighs the slope.
  problem_.SetParameterLowerBound(x_.data(), 1, 1.5);
  const std::vector<double> weights = {0.1 * kRows / (1.5 * 1.5), 0.0};
  problem_.AddResidualBlock(new L1Penalty(weights), nullptr, x_.data());
  problem_.AddResidualBlock(new L1Penalty(1, kRows), nullptr, &x_[2]);
  start_[2] = 1.0;
  SolveFromStart();
  EXPECT_NEAR(x_[0], best_[0] - 0.1, 1e-4);
  EXPECT_EQ(x_[1], 1.5);
  EXPECT_EQ(x_[2], 0.0);
}

TEST_F(TermArrayTest, SharesParametersWithOrdinaryBlocks) {
  Add();
  problem_.SetParameterBlockConstant(x_.data());
  start_ = {best_[0], 1.0, 0.0};
  // A prior at zero that is as strong as the data.
  problem_.AddResidualBlock(
      new LambdaCost(1, 1,
                     [](const double* x, double* r, double* jacobian) {
                       *jacobian = std::sqrt(kRows);
                       *r = *jacobian * *x;
                       return true;
                     }),
      nullptr, &x_[2]);
  SolveFromStart();
  EXPECT_NEAR(x_[2], best_[2] / 2, 1e-5);
}

TEST_F(TermArrayTest, RanksShareTheRows) {
  constexpr int kRanks = 3;
  Meeting meeting(kRanks);
  std::vector<std::thread> threads;
  threads.reserve(kRanks);
  for (int rank = 0; rank < kRanks; ++rank) {
    threads.emplace_back([&, rank] {
      std::vector<double> x = start_;
      ceres::Problem problem;
      problem.AddResidualBlock(
          new TermsArray(new Terms{Terms::kNormal}, &rows_[2 * rank],
                         kRows / kRanks, 0.0, 2 * kRanks),
          nullptr, x.data(), &x[2]);
      ThreadRank communicator(&meeting, rank);
      Solver::Options options;
      options.subsampled_newton.distributed.communicator = &communicator;
      options.subsampled_newton.distributed.parameter_blocks = {x.data(),
                                                                &x[2]};
      Solver::Summary summary;
      Solve(options, &problem, &summary);
      EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
      ExpectNear(x, best_, tolerance());
    });
  }
  for (std::thread& thread : threads) thread.join();
}

TEST_F(TermArrayTest, CeresMinimizesItAboveALowerBound) {
  Add(Terms::kNormal, -3.0 * kRows);
  start_ = {2.9, 0.2, 0.4};
  const double least = SolveFromStart().final_cost;
  EXPECT_NEAR(least, kRows * (3.5 + std::log(best_[1])), 1e-5);
  Solver::Options options;
  options.minimizer = LINE_SEARCH;
  options.logging_type = ceres::SILENT;
  EXPECT_NEAR(SolveFromStart(options).final_cost, least, 1e-4 * least);
}

TEST_F(TermArrayTest, AFailureNamesItsCause) {
  TermsArray* array = Add();
  x_ = best_;
  EXPECT_TRUE(std::isnan(Cost(&problem_))) << "The sum is below its bound.";
  rows_[2 * 77] = NAN;
  Solver::Summary summary;
  Solve(Solver::Options(), &problem_, &summary);
  EXPECT_TRUE(Contains(summary.message, "row 77"));
  EXPECT_TRUE(Contains(summary.message, "the term is NaN"));

  std::vector<float> weights(kRows, 1.0F);
  weights[77] = 0.0F;
  array->SetWeights(weights.data());
  SolveFromStart();
}

// The negative log-likelihood of a direction, by von Mises and Fisher.
struct Direction {
  template <typename T>
  bool operator()(const T* row, const T* mean, T* f) const {
    *f = -(row[0] * mean[0] + row[1] * mean[1] + row[2] * mean[2]);
    return true;
  }
};

TEST(TermArray, TakesItsCurvatureFromAManifold) {
  constexpr int kRows = 5000;
  const std::vector<double> rows = UniformNumbers(3 * kRows, -0.5, 1.0);
  std::vector<double> sum(3);
  for (int i = 0; i < 3 * kRows; ++i) sum[i % 3] += rows[i];
  const double length = std::hypot(sum[0], sum[1], sum[2]);

  std::vector<double> mean = {0.0, -0.6, -0.8};
  ceres::Problem problem;
  problem.AddResidualBlock(
      new AutoDiffTermArray<Direction, 3, 3>(new Direction, rows.data(), kRows),
      nullptr, mean.data());
  auto* sphere = new ceres::SphereManifold<ceres::DYNAMIC>(3);
  problem.SetManifold(mean.data(), sphere);
  Solver::Summary summary;
  Solve(Solver::Options(), &problem, &summary);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  ExpectNear(mean, {sum[0] / length, sum[1] / length, sum[2] / length}, 1e-4);

  // Versions of Ceres differ in the angle of a unit step.
  double plus[6];
  ASSERT_TRUE(sphere->PlusJacobian(mean.data(), plus));
  const double v =
      2.0 / (length * std::inner_product(plus, plus + 6, plus, 0.0));
  std::vector<double> covariance;
  ASSERT_TRUE(ComputeCovariance(problem, {mean.data()}, &covariance, nullptr));
  ExpectClose(covariance, {v, 0.0, 0.0, v}, 1e-5);
  ExpectClose(summary.hessian, {1.0 / v, 0.0, 0.0, 1.0 / v}, 1e-5);
}

TEST(FormulaArray, RefusesAMalformedFormula) {
  const double column[] = {1.0, 2.0};
  FormulaArray array({{column, 1}}, 2, 1, /*holds_terms=*/true);
  const Formula good = {
      {{"column", 0}, {"parameter", 0}, {"multiply", 0, 1}}, {}, 2, {}};
  std::string error;
  for (const Formula::Step& step : {Formula::Step{"times", 0, 1},
                                    {"multiply", 0, 2},
                                    {"multiply", 0},
                                    {"exp", 0, 1},
                                    {"column", 1},
                                    {"constant", 0},
                                    {"jn", 0, 1}}) {
    Formula bad = good;
    bad.steps[2] = step;
    EXPECT_FALSE(array.AddFormula(bad, &error)) << step.operation;
    EXPECT_TRUE(Contains(error, "Step 2"));
  }
  EXPECT_FALSE(array.AddFormula({good.steps, {}, 3, {}}, &error));
  EXPECT_FALSE(array.AddFormula({good.steps, {}, 2, {{0, true}}}, &error));

  ASSERT_TRUE(array.AddFormula({good.steps, {}, 2, {{1, true}}}, &error));
  const double points[] = {3.0, 0.0};
  EXPECT_EQ(array.ValueOfRow(1, &points[0]), 6.0);
  EXPECT_TRUE(std::isnan(array.ValueOfRow(1, &points[1])));
  EXPECT_EQ(array.uncovered_point(), std::vector{0.0});
}

}  // namespace
}  // namespace ceres_ext::test
