// --initial_model, Ctrl-C and --checkpoint.

#include <cmath>

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

TEST_F(Train, ContinuesFromASavedModel) {
  for (const char* loss : {"logistic", "softmax"}) {
    const Reference problem = Reference::Random(loss, 3000, 4);
    FitLibsvm(problem);
    const double cold = Summary().Number("/iterations");
    const std::vector<double> weights = Model().Numbers("/weights/0");
    Shell(Command("--initial_model=model --max_iterations=0"));
    EXPECT_EQ(Model().Numbers("/weights/0"), weights);
    FitLibsvm(problem, "--initial_model=model");
    EXPECT_LT(Summary().Number("/iterations"), cold);
  }
}

TEST_F(Train, InitialModelIsMatchedByName) {
  Write("data", "a,b,y\n1,4,no\n2,3,yes\n0,1,no\n3,5,yes\n2,2,no\n");
  Succeed(Command());
  const std::vector<double> w = Model().Numbers("/weights/0");
  Write("data", "b,c,a,y\n4,1,1,no\n3,0,2,yes\n1,2,0,no\n");
  Shell(Command("--initial_model=model --max_iterations=0 --positive=no"));
  EXPECT_EQ(Model().Numbers("/weights/0"), (std::vector{-w[1], 0.0, -w[0]}));

  Write("data", "p,q,y\n1,4,no\n2,3,yes\n");
  ExpectError(Command("--initial_model=model"), "none of the model's features");
  Write("data", "a,b,y\n1,4,0\n2,3,1\n");
  ExpectError(Command("--initial_model=model"), "none of the model's labels");
  ExpectError(Command("--initial_model=model --loss=squared"), "cannot start");
}

// As doubles, the three labels are equal.
TEST_F(Train, InitialModelKeepsLongClassCodesApart) {
  Write("data", "1 1:1\n2 1:3\n3 1:7\n1 1:2\n");
  Succeed("sed s/^/+7000000000000000000/ data >other");
  Succeed("sed -i s/^/7000000000000000000/ data");
  Succeed(Command());
  const std::vector<double> intercept = Model().Numbers("/intercept");
  Shell(Command("--data=other --initial_model=model --max_iterations=0"));
  EXPECT_EQ(Model().Strings("/labels")[0], "+70000000000000000001");
  const std::vector<double> start = Model().Numbers("/intercept");
  for (size_t k = 0; k < 3; ++k)
    EXPECT_NEAR(start.at(k), intercept.at(k), 1e-12);
}

TEST_F(Train, InterruptSavesTheBestPoint) {
  const Reference problem = IllConditioned();
  Write("data", problem.Libsvm());
  const Outcome outcome = SignalEndlessSolve("INT");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_TRUE(Contains(outcome.err, "interrupted"));
  EXPECT_TRUE(Contains(outcome.err, "saved the best point"));
  EXPECT_LT(Objective(), std::log(2.0));
  EXPECT_NEAR(Objective(), problem.Objective(Model()), 1e-12);
}

TEST_F(Train, ResumesAfterAKill) {
  const Reference problem = IllConditioned();
  Write("data", problem.Libsvm());
  EXPECT_EQ(SignalEndlessSolve("KILL").status, 128 + 9);
  EXPECT_FALSE(Exists("model"));
  const double saved = problem.Objective(Json(Read("checkpoint")));
  EXPECT_LT(saved, std::log(2.0));

  Shell(Command("--checkpoint=checkpoint --max_iterations=0"));
  EXPECT_NEAR(Objective(), saved, 1e-12);
  EXPECT_TRUE(
      Contains(Succeed(Command("--checkpoint=checkpoint")).err, "Resuming"));
  ExpectOptimum(problem);
}

TEST_F(Train, RefusesTheCheckpointOfAnotherProblem) {
  Reference problem = Reference::Random("logistic", 200, 3);
  FitLibsvm(problem, "--checkpoint=checkpoint");
  const std::string checkpoint = Read("checkpoint");
  for (const std::string flag :
       {"--lambda=0", "--c=2", "--nointercept", "--standardize", "--cv=3",
        "--positive=0", "--loss=squared_hinge", "--class_weights=balanced"}) {
    ExpectError(Command("--checkpoint=checkpoint " + flag),
                "objective differs");
  }
  problem.rows[117].x[1] += 1e-9;
  Write("data", problem.Libsvm());
  ExpectError(Command("--checkpoint=checkpoint"), "data differs");
  EXPECT_EQ(Read("checkpoint"), checkpoint);

  Write("checkpoint", checkpoint.substr(0, 100));
  ExpectError(Command("--checkpoint=checkpoint"), "cut short");
  Write("checkpoint", Read("model"));
  ExpectError(Command("--checkpoint=checkpoint"), "not a checkpoint");
}

TEST_F(Train, ResumingKeepsTheLambdaThatWasChosen) {
  Write("data", Reference::Random("logistic", 200, 3).Libsvm());
  const std::string command = Command("--checkpoint=checkpoint --cv=3");
  EXPECT_TRUE(Contains(Succeed(command).out, "cross-validation"));
  const double lambda = Model().Number("/lambda");
  EXPECT_FALSE(Contains(Succeed(command).out, "cross-validation"));
  EXPECT_EQ(Model().Number("/lambda"), lambda);
}

TEST_F(Train, ConvertedFileGivesTheSameOptimum) {
  const Reference problem = Reference::Random("logistic", 20000, 3);
  Write("text", problem.Libsvm());
  Succeed("sort text >sorted; ceres_ext_convert --data=sorted --output=data");
  for (const char* flag : {"--on_disk=no", "--on_disk=yes"}) {
    Succeed(Command(flag));
    ExpectOptimum(problem);
  }
}

}  // namespace
}  // namespace ceres_ext::tool_testing
