// Problems that are known to break solvers.

#include <cmath>

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

TEST_F(Train, FeaturesInVeryDifferentUnits) {
  for (const std::string loss : {"logistic", "softmax", "squared", "poisson"}) {
    Reference problem = Reference::Random(loss, 2000, 4);
    for (Row& row : problem.rows) {
      row.x[0] *= 1e-6;
      row.x[1] *= 1e6;
    }
    FitLibsvm(problem, "--loss=" + loss);
    // Only now does the small feature matter.
    problem.lambda = 1e-16;
    FitLibsvm(problem, "--lambda=1e-16 --loss=" + loss);
  }
}

TEST_F(Train, ScoresOfAThousand) {
  for (const std::string loss : {"logistic", "softmax"}) {
    Reference problem = Reference::Random(loss, 500, 3);
    for (int i = 0; i < 100; ++i) {
      Row& row = problem.rows[i];
      if (std::abs(row.x[0]) < 1.8) continue;
      for (double& x : row.x) x *= 2000.0;
    }
    FitLibsvm(problem);
  }
  Reference problem = Reference::Random("logistic", 500, 3);
  problem.rows[0].offset = problem.rows[0].y == 1 ? -1000.0 : 1000.0;
  problem.rows[1].offset = problem.rows[1].y == 1 ? 1000.0 : -1000.0;
  Write("data", problem.Csv());
  Succeed(Command("--offset_column=offset --ignore=weight"));
  ExpectOptimum(problem);
}

TEST_F(Train, PoissonCountsInTheMillions) {
  Reference problem = Reference::Random("squared", 500, 3);
  problem.loss = "poisson";
  for (Row& row : problem.rows) row.y = std::round(5e6 * std::exp(0.3 * row.y));
  FitLibsvm(problem, "--loss=poisson");
}

TEST_F(Train, SeparableClassesWithoutAPenalty) {
  for (const std::string loss : {"logistic", "softmax"}) {
    Reference problem = Reference::Random(loss, 300, 3);
    for (Row& row : problem.rows) row.x[0] = row.y + 0.1 * std::sin(row.x[0]);
    Write("data", problem.Libsvm());
    for (const std::string flags :
         {"", "--method=sina_ft_dk", "--minimizer=line_search",
          "--gradient_tolerance=1e-2"}) {
      const Outcome outcome = Shell(Command("--lambda=0 " + flags));
      EXPECT_EQ(outcome.status, 2) << flags << outcome.err;
      EXPECT_TRUE(Contains(outcome.err, "no finite optimum"));
      EXPECT_TRUE(Contains(outcome.err, "lambda > 0"));
      EXPECT_EQ(Summary().String("/termination"), "NO_CONVERGENCE");
    }
    FitLibsvm(problem);
  }
}

TEST_F(Train, NamesAFeatureThatSeparatesSomeRows) {
  Reference problem = Reference::Random("logistic", 300, 3);
  Write("data", problem.Libsvm());
  EXPECT_EQ(Succeed(Command("--lambda=0 --quiet")).err, "");
  Write("data", problem.Libsvm() + "1 4:1\n1 1:0.5 4:2\n");
  EXPECT_TRUE(Contains(Shell(Command("--lambda=0")).err, "one class only (4)"));
}

TEST_F(Train, ConstantDuplicateAndZeroColumns) {
  for (const std::string loss : {"logistic", "softmax", "squared"}) {
    Reference problem = Reference::Random(loss, 500, 2);
    for (Row& row : problem.rows) {
      row.x = {row.x[0], 0.0, 7.0, row.x[0], row.x[1]};
    }
    FitLibsvm(problem, "--loss=" + loss);
    EXPECT_EQ(Model().Number("/weights/0/1"), 0.0);
    Succeed(Command("--standardize --loss=" + loss));
    problem.lambda = 0.0;
    FitLibsvm(problem, "--lambda=0 --loss=" + loss);
  }
}

TEST_F(Train, MostColumnsAreEmpty) {
  for (const std::string loss : {"logistic", "softmax"}) {
    Reference problem = Reference::Random(loss, 300, 3);
    for (Row& row : problem.rows) row.x[1] *= 10.0;
    FitAmongEmptyColumns(problem, "--checkpoint=" + loss);
    FitAmongEmptyColumns(problem, "--max_iterations=3 --checkpoint=" + loss);
    FitAmongEmptyColumns(problem, "--minimizer=trust_region");
    problem.intercept = false;
    problem.lambda = 0.1;
    FitAmongEmptyColumns(problem, "--nointercept --lambda=0.1 --cv=2");

    Succeed(Command("--standardize --lambda=0.1 --data=narrow"));
    const double objective = Objective();
    Succeed(Command("--standardize --lambda=0.1"));
    EXPECT_NEAR(Objective(), objective, 1e-6 * objective);
  }
}

TEST_F(Train, WeightsAreRepetitions) {
  Reference weighted = Reference::Random("softmax", 300, 3);
  Reference repeated = weighted;
  repeated.rows.clear();
  for (size_t i = 0; i < weighted.rows.size(); ++i) {
    repeated.rows.insert(repeated.rows.end(), i % 4, weighted.rows[i]);
    weighted.rows[i].weight = static_cast<double>(i % 4);
  }
  // A row that is left out may be absurd, and of a class of its own.
  weighted.rows[0].x[0] = 1e9;
  weighted.rows[0].y = 1.5;
  Write("data", weighted.Csv());
  Succeed(Command("--weight_column=weight --ignore=offset"));
  ExpectOptimum(repeated);
  EXPECT_EQ(Model().Strings("/labels"), Split("0 1 2", ' '));

  Succeed(Command("--weight_column=weight --ignore=offset --standardize"));
  const double objective = Objective();
  Write("data", repeated.Libsvm());
  Succeed(Command("--standardize"));
  EXPECT_NEAR(Objective(), objective, 1e-6 * objective);
}

TEST_F(Train, VanishingGradientStopsCleanly) {
  Write("data", "1 1:1e-200\n-1 1:-1e-200\n1 1:2e-200\n-1 2:1e-200\n");
  for (const std::string method : {"auto", "fin", "sina_ft_dk"}) {
    Succeed(Command("--nointercept --method=" + method));
    EXPECT_DOUBLE_EQ(Objective(), std::log(2.0));
    EXPECT_LE(Summary().Number("/fev"), 100) << method;
  }
}

TEST_F(Train, DecreaseBelowRoundingStopsCleanly) {
  const Reference problem = Reference::Random("logistic", 500, 4);
  Write("data", problem.Libsvm());
  EXPECT_NE(Shell(Command("--gradient_tolerance=1e-300")).status, 1);
  EXPECT_LT(Summary().Number("/iterations"), 100);
  EXPECT_NEAR(Objective(), problem.Minimum(), 1e-13);
}

TEST_F(Train, AnExactFitConverges) {
  Write("data", "3 1:1\n5 1:2\n7 1:3\n9 1:4\n");
  Succeed(Command("--loss=squared --lambda=0"));
  EXPECT_NEAR(Model().Number("/weights/0/0"), 2.0, 1e-7);
  EXPECT_NEAR(Model().Number("/intercept/0"), 1.0, 1e-7);
}

TEST_F(Train, FeatureInOneRowOfAMillion) {
  std::string text;
  for (int i = 0; i < 1000000; ++i) {
    text += i == 654321 ? "1 2:1\n" : i % 3 == 0 ? "0 1:1\n" : "1 1:1\n";
  }
  Write("data", text);
  Succeed(Command("--nointercept --c=100"));
  // The weight minimizes log(1 + exp(-w)) + w^2 / 200 by itself.
  double w = 0.0;
  for (int i = 0; i < 1000; ++i) w += 1.0 / (1.0 + std::exp(w)) - w / 100.0;
  EXPECT_NEAR(Model().Number("/weights/0/1"), w, 0.01 * w);
}

TEST_F(Train, SameBitsInASecondRunAndAtAnyThreadCount) {
  for (const char* loss : {"logistic", "softmax"}) {
    Write("data", Reference::Random(loss, 20000, 10).Libsvm());
    Succeed(Command("--num_threads=1"));
    const std::string model = Read("model");
    for (const std::string threads : {"1", "2", "5"}) {
      Succeed(Command("--num_threads=" + threads));
      EXPECT_EQ(Read("model"), model) << threads << " threads";
    }
  }
}

}  // namespace
}  // namespace ceres_ext::tool_testing
