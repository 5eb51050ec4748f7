// Dual ascent against Newton's method, and the steps that AUTO takes from it.

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>

#include "Eigen/Dense"
#include "ceres_ext/solver.h"
#include "gmock/gmock.h"
#include "problems/internal/solver/linear_terms.h"
#include "tests/problems/fixtures.h"
#include "tests/problems/plain_model.h"

namespace ceres_ext::problems {
namespace {

using ::ceres_ext::internal::DualAscent;

const std::vector<Loss> kScalarLosses = {Loss::LOGISTIC, Loss::SQUARED_HINGE,
                                         Loss::SQUARED, Loss::POISSON};

std::unique_ptr<DualAscent> DualOf(const BatchedSum& sum) {
  return ::ceres_ext::internal::LinearTermsOf(sum).StartDualAscent(/*seed=*/1);
}

// The textbook model at example.x, with its ridge.
PlainModel Penalised(const Example& example) {
  const Sampled all(*example.Make(), example.x, 1);
  PlainModel model(example, all.terms, all.weights);
  const int outputs = example.Make()->traits().num_outputs;
  for (int j = 0; j < static_cast<int>(example.x.size()); ++j) {
    const double scale = j / outputs < example.dataset.features.num_columns
                             ? 1.0
                             : example.options.intercept_scale;
    const double ridge = example.options.ridge * scale * scale;
    model.value += ridge * example.x[j] * example.x[j];
    model.gradient[j] += 2 * ridge * example.x[j];
    model.hessian[j * (model.size + 1)] += 2 * ridge;
  }
  return model;
}

// By plain Newton steps from example.x, which must be near.
double MinimumNear(Example example) {
  const auto size = static_cast<Eigen::Index>(example.x.size());
  for (int step = 0; step < 3; ++step) {
    const PlainModel model = Penalised(example);
    Eigen::VectorXd::Map(example.x.data(), size) -=
        Eigen::MatrixXd::Map(model.hessian.data(), size, size)
            .ldlt()
            .solve(Eigen::VectorXd::Map(model.gradient.data(), size));
  }
  return Penalised(example).value;
}

void CheckAscent(const Recipe& recipe, double intercept_scale) {
  SCOPED_TRACE(testing::Message()
               << ToString(recipe.loss) << ", " << recipe.columns
               << " columns, type " << static_cast<int>(recipe.stored)
               << ", indices " << static_cast<int>(recipe.indexed)
               << ", intercept " << recipe.intercept << ", weighted "
               << recipe.weighted << ", intercept's scale " << intercept_scale);
  Example example(recipe);
  example.options.intercept_scale = intercept_scale;
  example.options.ridge = 1.0;
  ForEachInstructionSet([&] {
    const auto sum = example.Make();
    const auto dual = DualOf(*sum);
    Numbers bounds(400);
    for (double& bound : bounds) {
      dual->Sweep();
      bound = dual->ProvenBound();
    }
    example.x.assign(dual->x().begin(), dual->x().end());
    const double least = MinimumNear(example);
    EXPECT_NEAR(Penalised(example).value / least, 1.0, 1e-9);
    EXPECT_NEAR(bounds.back() / least, 1.0, 1e-9);
    EXPECT_THAT(bounds, testing::Each(testing::Le(least * (1 + 1e-12))));
  });
}

TEST(Dual, BoundsAndReachesTheMinimum) {
  int variant = 0;
  for (Recipe recipe : AllStorage()) {
    for (const Loss loss : kScalarLosses) {
      recipe.loss = loss;
      recipe.rows = 14;
      recipe.seed = ++variant;
      recipe.columns = 1 + variant * 7 % 41;
      recipe.intercept = variant % 3 > 0;
      recipe.weighted = variant % 5 > 1;
      CheckAscent(recipe, variant % 7 < 2 ? 1.5 : 0.0);
    }
  }
}

TEST(Dual, BoundsAndReachesTheMinimumOfRobustAndSkewedLosses) {
  int variant = 0;
  for (const Loss loss : {Loss::HUBER, Loss::GAMMA, Loss::TWEEDIE}) {
    for (int i = 0; i < 4; ++i) {
      Recipe recipe = {loss, Stored::DOUBLE, Indexed::UINT32, 14, 30};
      recipe.seed = ++variant;
      recipe.intercept = i > 0;
      recipe.weighted = i % 2 == 0;
      CheckAscent(recipe, i == 3 ? 1.5 : 0.0);
    }
  }
}

TEST(Dual, BoundsAndReachesTheMinimumOfASoftmax) {
  for (int variant = 0; variant < 8; ++variant) {
    Recipe recipe = {Loss::SOFTMAX, Stored::FLOAT, Indexed::UINT16, 60, 19};
    recipe.classes = 3 + variant % 3;
    recipe.density = 0.2;
    recipe.seed = variant + 1;
    recipe.intercept = variant % 4 > 0;
    recipe.weighted = variant >= 4;
    CheckAscent(recipe, 0.0);
  }
}

TEST(Dual, NeedsOneRidgeForAllFeatures) {
  Example example({});
  example.options.ridge = 0.0;
  EXPECT_EQ(DualOf(*example.Make()), nullptr);
  example.options.ridge = 1.0;
  example.options.feature_scales.assign(11, 2.0);
  EXPECT_NE(DualOf(*example.Make()), nullptr);
  example.options.feature_scales.back() = 3.0;
  EXPECT_EQ(DualOf(*example.Make()), nullptr);
}

Solver::Summary SolveFrom(Numbers x, const Example& example,
                          const Solver::Options& options) {
  ceres::Problem problem;
  problem.AddResidualBlock(example.Make().release(), nullptr, x.data());
  Solver::Summary summary;
  Solve(options, &problem, &summary);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  return summary;
}

Example WideExample(Loss loss, int seed) {
  Recipe recipe = {loss, Stored::FLOAT, Indexed::UINT16};
  recipe.rows = 60;
  recipe.columns = 6000;
  recipe.density = 0.02;
  recipe.intercept = seed % 2 == 0;
  recipe.weighted = seed % 3 == 0;
  recipe.seed = seed;
  return Example(recipe);
}

TEST(Dual, SolvesWideProblemsInAFewPasses) {
  Solver::Options options;
  options.gradient_tolerance = options.parameter_tolerance = 0.0;
  Solver::Options primal = options;
  primal.subsampled_newton.automatic.dual_ascent = false;
  primal.function_tolerance = 1e-11;
  primal.max_num_iterations = 1000;
  for (const Loss loss : kScalarLosses) {
    for (int seed = 0; seed < 6; ++seed) {
      SCOPED_TRACE(testing::Message() << ToString(loss) << ", seed " << seed);
      Example example = WideExample(loss, seed);
      example.options.ridge = std::pow(10.0, seed - 3);
      const Numbers zero(example.x.size());
      const Solver::Summary summary =
          SolveFrom(seed == 1 ? example.x : zero, example, options);
      EXPECT_EQ(summary.step_solver, "dual coordinate ascent");
      EXPECT_LE(summary.fev, 25);
      EXPECT_NEAR(
          summary.final_cost / SolveFrom(zero, example, primal).final_cost, 1.0,
          1e-6);
    }
  }
}

// Without further visits to these rows, it takes hundreds of passes.
TEST(Dual, SolvesAHingeOnRowsThatNearlyRepeat) {
  Example example = WideExample(Loss::SQUARED_HINGE, 1);
  FeatureMatrix& features = example.dataset.features;
  Numbers dense(features.num_rows * features.num_columns);
  Numbers targets(features.num_rows);
  for (int i = 0; i < features.num_rows; ++i) {
    const int original = i < 4 ? i / 2 : i;
    features.ForEachInRow(original, [&](int j, double value) {
      dense[i * features.num_columns + j] = value * (1.0 + 1e-3 * i);
    });
    targets[i] = i % 2;
  }
  features.indices = FeatureMatrix::Dense();
  features.values = SharedArray<double>(dense);
  example.dataset.targets = SharedArray<double>(targets);
  example.options.ridge = 1.0;
  const Solver::Summary summary =
      SolveFrom(Numbers(example.x.size()), example, Solver::Options());
  EXPECT_EQ(summary.step_solver, "dual coordinate ascent");
  EXPECT_LE(summary.fev, 60);
}

TEST(Dual, HandsOverWhereRowsDependOnEachOther) {
  Example example = WideExample(Loss::LOGISTIC, 1);
  // All rows have the same 40 features, and none of the others.
  Recipe narrow = {Loss::LOGISTIC, Stored::ONES, Indexed::UINT16, 60, 40};
  narrow.density = 0.95;
  example.dataset.features = Example(narrow).dataset.features;
  example.dataset.features.num_columns = 6000;
  example.options.ridge = 1e-3;
  Solver::Options options;
  options.max_num_iterations = 1000;
  const Solver::Summary summary =
      SolveFrom(Numbers(example.x.size()), example, options);
  EXPECT_THAT(summary.step_solver, testing::HasSubstr("conjugate gradients"));
  example.dataset.features.num_columns = 40;
  options.function_tolerance = 1e-11;
  EXPECT_NEAR(
      summary.final_cost / SolveFrom(Numbers(40), example, options).final_cost,
      1.0, 1e-6);
}

TEST(Dual, LeavesATightGradientToNewtonsMethod) {
  Example example = WideExample(Loss::LOGISTIC, 2);
  example.options.ridge = 0.5;
  Solver::Options options;
  options.function_tolerance = options.parameter_tolerance = 0.0;
  options.gradient_tolerance = 0.0;
  options.subsampled_newton.gradient_norm_tolerance = 1e-10;
  const Solver::Summary summary =
      SolveFrom(Numbers(example.x.size()), example, options);
  EXPECT_THAT(summary.step_solver,
              testing::StartsWith("dual coordinate ascent, then"));
  EXPECT_LE(summary.final_gradient_norm, 1e-10);
}

}  // namespace
}  // namespace ceres_ext::problems
