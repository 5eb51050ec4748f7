// The flags that define the objective, and the ways to minimize it.

#include <cmath>

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

TEST_F(Train, EveryLossReachesItsOptimumUnderEveryMinimizer) {
  for (const std::string loss :
       {"logistic", "softmax", "squared_hinge", "squared", "poisson"}) {
    for (const char* minimizer :
         {"subsampled_newton", "trust_region", "line_search"}) {
      FitLibsvm(Reference::Random(loss, 400, 4),
                "--loss=" + loss + " --minimizer=" + minimizer);
      EXPECT_EQ(Summary().String("/minimizer"), minimizer);
      EXPECT_EQ(Model().String("/loss"), loss);
    }
  }
}

TEST_F(Train, EveryMethodReachesTheOptimum) {
  for (const std::string method :
       {"fin", "sin", "sin_cg5", "sina_ft", "sina_ft_dk", "gin_r", "ginr_m"}) {
    FitLibsvm(Reference::Random("logistic", 1000, 4), "--method=" + method);
    EXPECT_EQ(Summary().String("/method"), method);
  }
}

TEST_F(Train, MethodsThatNeedEigenvalueBounds) {
  Reference problem = Reference::Random("poisson", 300, 3);
  problem.lambda = 2.0;
  Write("data", problem.Libsvm());
  for (const std::string method : {"gin_r", "ginr_m"}) {
    const std::string flags = "--loss=poisson --lambda=2 --method=" + method;
    ExpectError(Command(flags), "--hessian_sample_max_eigenvalue");
    ExpectError(Command("--lambda=0 --loss=squared --method=" + method),
                "--hessian_sample_min_eigenvalue");
    FitLibsvm(problem, flags + " --hessian_sample_max_eigenvalue=100");
  }
}

TEST_F(Train, SummaryAndModelHaveTheirKeys) {
  FitLibsvm(Reference::Random("softmax", 300, 5));
  const Json summary = Summary();
  EXPECT_EQ(summary.Number("/rows"), 300);
  EXPECT_EQ(summary.Number("/features"), 5);
  EXPECT_EQ(summary.Number("/communication_rounds"), 0);
  for (const char* key : {"/gradient_norm", "/iterations", "/fev",
                          "/load_seconds", "/solve_seconds"}) {
    EXPECT_GT(summary.Number(key), 0.0) << key;
  }
  const Json model = Model();
  EXPECT_EQ(model.Number("/format_version"), 1);
  EXPECT_EQ(model.String("/loss"), "softmax");
  EXPECT_EQ(model.Number("/lambda"), 1.0 / 300);
  EXPECT_EQ(model.Strings("/labels"), Split("0 1 2", ' '));
}

TEST_F(Train, PenaltyAndInterceptFlags) {
  Reference problem = Reference::Random("logistic", 250, 3);
  problem.lambda = 0.3;
  FitLibsvm(problem, "--lambda=0.3");
  problem.lambda = 0.0;
  FitLibsvm(problem, "--lambda=0");
  problem.lambda = 1.0 / (2 * 0.01 * 250);
  problem.intercept = false;
  FitLibsvm(problem, "--c 0.01 --nointercept");
  EXPECT_EQ(Model().Number("/intercept/0"), 0.0);
}

TEST_F(Train, GradientToleranceBoundsTheTrueGradient) {
  const Reference problem = Reference::Random("logistic", 500, 3);
  Write("data", problem.Libsvm());
  for (const std::string minimizer :
       {"subsampled_newton", "trust_region", "line_search"}) {
    SCOPED_TRACE(minimizer);
    Succeed(Command("--gradient_tolerance=1e-2 --minimizer=" + minimizer));
    std::vector<double> w = Model().Numbers("/weights/0");
    w.push_back(Model().Number("/intercept/0"));
    double norm = 0.0;
    for (double& x : w) {
      x += 1e-5;
      const double above = problem.Objective(w);
      x -= 2e-5;
      norm = std::hypot(norm, (above - problem.Objective(w)) / 2e-5);
      x += 1e-5;
    }
    EXPECT_NEAR(Summary().Number("/gradient_norm"), norm, 1e-8);
    EXPECT_LE(norm, 1e-2);
    EXPECT_EQ(Summary().String("/termination"), "CONVERGENCE");
  }
  Succeed(Command("--gradient_tolerance=1e-10"));
  EXPECT_LE(Summary().Number("/gradient_norm"), 1e-10);
}

TEST_F(Train, PositiveLabelsAgainstTheRest) {
  Reference problem = Reference::Random("softmax", 300, 3);
  Write("data", problem.Libsvm());
  problem.loss = "logistic";
  for (Row& row : problem.rows) row.y = row.y == 1 ? 0 : 1;
  Succeed(Command("--positive=0,+2.0"));
  ExpectOptimum(problem);
  EXPECT_EQ(Model().Size("/weights"), 1);
  EXPECT_EQ(Model().Strings("/positive"), Split("0 2", ' '));
}

TEST_F(Train, ClassWeights) {
  Reference problem = Reference::Random("softmax", 300, 3);
  std::vector<double> counts(3);
  for (Row& row : problem.rows) {
    row.weight = row.y == 2 ? 5.0 : 1.0;
    ++counts[static_cast<int>(row.y)];
  }
  FitLibsvm(problem, "--class_weights=2:5");
  for (Row& row : problem.rows) {
    row.weight = 100.0 / counts[static_cast<int>(row.y)];
  }
  FitLibsvm(problem, "--class_weights=balanced");

  Succeed(Command("--class_weights=balanced --positive=0"));
  problem.loss = "logistic";
  for (Row& row : problem.rows) {
    row.weight = 150.0 / (row.y == 0 ? counts[0] : 300 - counts[0]);
    row.y = row.y == 0 ? 1 : 0;
  }
  ExpectOptimum(problem);
}

TEST_F(Train, RowWeightsAndOffsets) {
  Reference problem = Reference::Random("poisson", 300, 3);
  for (Row& row : problem.rows) {
    row.weight = 0.1 + std::abs(row.x[0]);
    row.offset = std::sin(5.0 * row.x[1]);
  }
  Write("data", problem.Csv());
  Succeed(
      Command("--loss=poisson --weight_column=weight --offset_column=offset"));
  ExpectOptimum(problem);
}

TEST_F(Train, StandardizePenalisesOnEachColumnsScale) {
  Reference problem = Reference::Random("logistic", 200, 3);
  problem.lambda = 0.05;
  for (Row& row : problem.rows) {
    row.x = {1e4 * row.x[0] + 3e4, row.x[1] > 0.5 ? 1e-3 : 0.0, row.x[2]};
  }
  Write("data", problem.Libsvm());
  Succeed(Command("--standardize --lambda=0.05"));

  std::vector<double> w = Model().Numbers("/weights/0");
  for (int j = 0; j < 3; ++j) {
    double mean = 0.0;
    double square = 0.0;
    for (const Row& row : problem.rows) {
      mean += row.x[j] / 200;
      square += row.x[j] * row.x[j] / 200;
    }
    const double deviation = std::sqrt(square - mean * mean);
    for (Row& row : problem.rows) row.x[j] /= deviation;
    w[j] *= deviation;
  }
  w.push_back(Model().Number("/intercept/0"));
  EXPECT_NEAR(problem.Objective(w), problem.Minimum(), 1e-6 * Objective());
  EXPECT_NEAR(problem.Objective(w), Objective(), 1e-10);
}

TEST_F(Train, PolicyFlagsReachTheMinimizer) {
  Write("data", Reference::Random("logistic", 1000, 6).Libsvm());
  Succeed(Command("--method=sin_cg5"));
  const std::string preset = Read("model");
  Succeed(
      Command("--method=fin --hessian_sample_fraction=0.3 "
              "--max_cg_iterations=5"));
  EXPECT_EQ(Read("model"), preset);
  Succeed(Command("--method=sin_cg5 --seed=1"));
  EXPECT_NE(Read("model"), preset);
}

}  // namespace
}  // namespace ceres_ext::tool_testing
