// AUTO on linear models of every shape, which between them reach each of its
// step solvers. A claim of convergence is held against a far tighter solve.

#include <cmath>
#include <cstdlib>
#include <set>
#include <string>
#include <vector>

#include "gtest/gtest.h"
#include "problems/linear_model.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::internal {
namespace {

using problems::Loss;

struct ModelRecipe {
  int rows;
  int columns;
  Loss loss = Loss::LOGISTIC;
  // Columns are scaled by up to 10^spread either way, and share `correlation`
  // times a common part.
  double spread = 0.0;
  double correlation = 0.0;
  double ridge = 1.0;
  bool on_disk = false;
  // Added to every feature, which makes them nearly the intercept.
  double mean = 0.0;
};

problems::Dataset DrawDataset(const ModelRecipe& recipe, test::Random* random) {
  const int num_classes = recipe.loss == Loss::SOFTMAX ? 4 : 2;
  const std::vector<double> truth = random->Normals(recipe.columns);
  const std::vector<double> common = random->Normals(recipe.columns);
  std::vector<double> scales(recipe.columns);
  for (double& scale : scales) {
    scale = std::pow(10.0, random->Uniform(-recipe.spread, recipe.spread));
  }
  std::vector<double> values;
  std::vector<double> targets;
  for (int i = 0; i < recipe.rows; ++i) {
    const double shared = recipe.correlation * random->Normal();
    double score = 0.5 * random->Normal();
    for (int j = 0; j < recipe.columns; ++j) {
      const double value = random->Normal();
      score += value * truth[j] / std::sqrt(recipe.columns);
      values.push_back(scales[j] * (recipe.mean + value + shared * common[j]));
    }
    const double rank =
        std::floor(num_classes / (1.0 + std::exp(-2.0 * score)));
    const double amount = std::exp(score);
    targets.push_back(IsClassification(recipe.loss) ? rank
                      : recipe.loss == Loss::GAMMA  ? amount
                                                    : std::floor(amount));
  }
  problems::Dataset data;
  data.features.num_rows = recipe.rows;
  data.features.num_columns = recipe.columns;
  data.features.values = problems::SharedArray<double>(std::move(values));
  data.features.on_disk = recipe.on_disk;
  data.targets = problems::SharedArray<double>(std::move(targets));
  for (int k = 0; IsClassification(recipe.loss) && k < num_classes; ++k) {
    data.labels.push_back(std::to_string(k));
  }
  return data;
}

void MakeModel(const ModelRecipe& recipe, test::Random* random,
               test::Workload* w) {
  problems::LinearModelOptions options;
  options.loss = recipe.loss;
  options.ridge = recipe.ridge;
  std::string error;
  auto sum = MakeLinearModel(DrawDataset(recipe, random), options, &error);
  ASSERT_NE(sum, nullptr) << error;
  w->x.assign(sum->traits().num_parameters, 0.0);
  w->problem.AddResidualBlock(sum.release(), nullptr, w->x.data());
}

Solver::Options ByCostAlone() {
  Solver::Options options;
  options.gradient_tolerance = options.parameter_tolerance = 0.0;
  options.max_num_iterations = 2000;
  return options;
}

// Returns the step solver.
std::string ExpectTrueConvergence(test::Workload* w,
                                  const Solver::Options& options) {
  const Solver::Summary summary = test::SolveWorkload(w, options);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  EXPECT_NEAR(test::Cost(&w->problem) / summary.final_cost, 1.0, 1e-9);
  Solver::Options tight = ByCostAlone();
  tight.function_tolerance = 1e-11;
  AutoOptions& plain = tight.subsampled_newton.automatic;
  plain.importance_sampling = plain.reuse_factorization = plain.quasi_newton =
      plain.single_precision = plain.dual_ascent = false;
  EXPECT_LE(summary.final_cost / test::SolveWorkload(w, tight).final_cost - 1.0,
            1e-6)
      << summary.step_solver << ", " << summary.iterations.size() << " rows";
  return summary.step_solver;
}

TEST(Auto, ConvergesOnRandomShapes) {
  const char* more = std::getenv("CERES_EXT_RANDOM_TRIALS");
  std::set<std::string> step_solvers;
  for (int trial = 0; trial < (more == nullptr ? 60 : std::stoi(more));
       ++trial) {
    test::Random random(trial);
    ModelRecipe recipe;
    recipe.columns = static_cast<int>(std::pow(10.0, random.Uniform(0.0, 3.0)));
    recipe.rows =
        10 + static_cast<int>(std::pow(10.0, random.Uniform(3.0, 5.3)) /
                              recipe.columns);
    recipe.loss = static_cast<Loss>(trial % static_cast<int>(Loss::COUNT));
    recipe.spread = random.Chance(0.5) ? 0.0 : random.Uniform(0.0, 2.0);
    recipe.correlation = random.Chance(0.5) ? 0.0 : random.Uniform(0.0, 10.0);
    recipe.ridge = std::pow(10.0, random.Uniform(-1.5, 1.5));
    recipe.on_disk = random.Chance(0.2);
    recipe.mean =
        random.Chance(0.5) ? 0.0 : std::pow(10.0, random.Uniform(-1.0, 2.0));
    SCOPED_TRACE(testing::Message()
                 << "Trial " << trial << ": " << recipe.rows << " x "
                 << recipe.columns << ", " << ToString(recipe.loss));
    test::Workload w;
    MakeModel(recipe, &random, &w);
    step_solvers.insert(ExpectTrueConvergence(&w, ByCostAlone()));
  }
  EXPECT_GE(step_solvers.size(), 4);
}

TEST(Auto, ConvergesWithoutAnyOneIngredient) {
  int count = 0;
  for (bool AutoOptions::*ingredient :
       {&AutoOptions::importance_sampling, &AutoOptions::factorization,
        &AutoOptions::reuse_factorization, &AutoOptions::quasi_newton,
        &AutoOptions::single_precision, &AutoOptions::dual_ascent}) {
    SCOPED_TRACE(count++);
    std::set<double> costs;
    for (const bool on : {true, false}) {
      double total = 0.0;
      for (const ModelRecipe& recipe :
           {ModelRecipe{1000, 200}, ModelRecipe{50, 900}}) {
        test::Random random;
        test::Workload w;
        MakeModel(recipe, &random, &w);
        Solver::Options options = ByCostAlone();
        // The dual would leave nothing to do for the quasi-Newton steps.
        options.subsampled_newton.automatic.dual_ascent =
            ingredient != &AutoOptions::quasi_newton;
        options.subsampled_newton.automatic.*ingredient = on;
        total += test::SolveWorkload(&w, options).final_cost;
        test::SetParameters(std::vector<double>(w.x.size()), &w);
        ExpectTrueConvergence(&w, options);
      }
      costs.insert(total);
    }
    EXPECT_EQ(costs.size(), 2) << "The switch has no effect.";
  }
}

TEST(Auto, SolvesAWideProblemWithinCeresDefaultLimits) {
  test::Random random;
  test::Workload w;
  MakeModel({40, 7000, Loss::LOGISTIC, 1.0, 3.0}, &random, &w);
  ExpectTrueConvergence(&w, Solver::Options());
}

// The cost is nearly flat where the features trade places with the intercept.
TEST(Auto, ConvergesOnWideDataFarFromZero) {
  for (int seed = 0; seed < 100; ++seed) {
    SCOPED_TRACE(seed);
    test::Random random(seed);
    ModelRecipe recipe = {16, 900, static_cast<Loss>(seed % 5)};
    recipe.mean = random.Uniform(5.0, 100.0);
    recipe.correlation = random.Uniform(0.0, 10.0);
    recipe.ridge = std::pow(10.0, random.Uniform(-1.5, 1.5));
    test::Workload w;
    MakeModel(recipe, &random, &w);
    Solver::Options options = ByCostAlone();
    options.subsampled_newton.automatic.factorization = false;
    ExpectTrueConvergence(&w, options);
  }
}

TEST(Auto, GivesTheSameBitsOnAnyThreadCount) {
  const test::ScopedCores cores(5);
  for (const ModelRecipe& recipe :
       {ModelRecipe{30000, 20}, ModelRecipe{1500, 450}, ModelRecipe{20, 40000},
        ModelRecipe{3000, 120, Loss::SOFTMAX}}) {
    test::Random random;
    test::Workload w;
    MakeModel(recipe, &random, &w);
    std::set<std::vector<double>> solutions;
    for (const int num_threads : {1, 2, 5}) {
      Solver::Options options = ByCostAlone();
      options.num_threads = num_threads;
      test::SetParameters(std::vector<double>(w.x.size()), &w);
      EXPECT_EQ(test::SolveWorkload(&w, options).num_threads_used, num_threads);
      solutions.insert(w.x);
    }
    EXPECT_EQ(solutions.size(), 1) << recipe.rows;
  }
}

}  // namespace
}  // namespace ceres_ext::internal
