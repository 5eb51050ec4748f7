#include <cmath>

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

double Candidate(const Json& summary, int index, const std::string& key) {
  return summary.Number("/cross_validation/" + std::to_string(index) + "/" +
                        key);
}

// With a fold per row, the result does not depend on how folds are drawn.
TEST_F(Train, LeaveOneOutMatchesSeparateFits) {
  for (const std::string loss : {"logistic", "softmax", "poisson"}) {
    Reference problem = Reference::Random(loss, 24, 2);
    for (Row& row : problem.rows) row.weight = 0.5 + std::abs(row.x[1]);
    Write("data", problem.Csv());
    Succeed(
        Command("--cv=24 --lambdas=0.01,0.5 --gradient_tolerance=1e-8 "
                "--weight_column=weight --ignore=offset --loss=" +
                loss));
    for (const int index : {0, 1}) {
      double sum = 0.0;
      double total = 0.0;
      for (size_t i = 0; i < problem.rows.size(); ++i) {
        Reference rest = problem;
        rest.lambda = index == 0 ? 0.5 : 0.01;
        rest.rows.erase(rest.rows.begin() + i);
        const Reference held = {loss, {problem.rows[i]}, 0.0};
        sum += problem.rows[i].weight * held.Objective(rest.Minimizer());
        total += problem.rows[i].weight;
      }
      EXPECT_NEAR(Candidate(Summary(), index, "loss"), sum / total, 1e-5)
          << loss;
    }
  }
}

TEST_F(Train, SearchBracketsTheBestLambdaInAnyUnitsAndRefits) {
  for (const double unit : {1e-4, 1.0, 1e4}) {
    Reference problem = Reference::Random("logistic", 120, 20);
    for (Row& row : problem.rows) {
      for (double& x : row.x) x *= unit;
    }
    Write("data", problem.Libsvm());
    EXPECT_TRUE(Contains(Succeed(Command("--cv=4")).out, "best"));
    const Json summary = Summary();
    const int size = summary.Size("/cross_validation");
    int best = 0;
    for (int i = 0; i < size; ++i) {
      if (Candidate(summary, i, "loss") < Candidate(summary, best, "loss")) {
        best = i;
      }
    }
    EXPECT_GT(best, 0) << unit;
    EXPECT_LT(best, size - 1) << unit;
    problem.lambda = Candidate(summary, best, "lambda");
    EXPECT_EQ(Model().Number("/lambda"), problem.lambda);
    ExpectOptimum(problem);
  }
}

// With no signal in the features, stratified folds all have the same loss.
TEST_F(Train, FoldsAreStratified) {
  std::string text;
  for (int i = 0; i < 100; ++i) text += i % 20 == 0 ? "1 1:1\n" : "0 1:1\n";
  Write("data", text);
  Succeed(Command("--cv=5 --lambda=1 --gradient_tolerance=1e-9"));
  EXPECT_EQ(Summary().Size("/cross_validation"), 1);
  EXPECT_NEAR(Candidate(Summary(), 0, "loss"),
              -0.05 * std::log(0.05) - 0.95 * std::log(0.95), 1e-7);
  EXPECT_LT(Candidate(Summary(), 0, "standard_error"), 1e-7);
  EXPECT_DOUBLE_EQ(Candidate(Summary(), 0, "accuracy"), 0.95);
}

TEST_F(Train, AClassOfOneRowIsNeverHeldOut) {
  const std::string rows = Reference::Random("logistic", 40, 2).Libsvm();
  Write("data", rows + "2 1:3\n");
  EXPECT_TRUE(Contains(Succeed(Command("--cv=4")).err, "single row"));
  ExpectError(Command("--cv=4 --positive=2"), "single row");
}

TEST_F(Train, StoppedSearchSavesAModelButNoCheckpoint) {
  Write("data", Reference::Random("logistic", 200, 3).Libsvm());
  const Outcome outcome =
      Shell(Command("--cv=3 --max_seconds=1e-9 --checkpoint=checkpoint"));
  EXPECT_EQ(outcome.status, 2);
  EXPECT_TRUE(Contains(outcome.err, "during the cross-validation"));
  EXPECT_EQ(Files(), Split("data model summary", ' '));
}

}  // namespace
}  // namespace ceres_ext::tool_testing
