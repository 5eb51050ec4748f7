// Mistakes get one line and the status 1, and change no file.

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

class TrainErrors : public Train {
 protected:
  TrainErrors() {
    Write("data", Reference::Random("softmax", 100, 30).Libsvm());
    Write("model", "precious");
  }

  ~TrainErrors() override {
    EXPECT_EQ(Read("model"), "precious");
    EXPECT_EQ(Files(), Split("data model", ' '));
  }
};

TEST_F(TrainErrors, BadFlagValues) {
  for (const std::string flag : {"--lambda=-1",
                                 "--lambda=abc",
                                 "--lambda=nan",
                                 "--c=0",
                                 "--loss=hinge",
                                 "--method=newton",
                                 "--minimizer=sgd",
                                 "--max_iterations=-1",
                                 "--max_iterations=1.5",
                                 "--num_threads=-2",
                                 "--seed=-1",
                                 "--gradient_tolerance=-1",
                                 "--cv=1",
                                 "--huber_delta=2",
                                 "--cv=101",
                                 "--lambdas=1",
                                 "--model_format=onnx",
                                 "--intercept=maybe",
                                 "--class_weights=0",
                                 "--class_weights=9:2",
                                 "--positive=9",
                                 "--positive=0,1,2",
                                 "--loss=logistic",
                                 "--hessian_sample_fraction=2",
                                 "--forcing_term_rule=fast",
                                 "--line_search_error_ratio=3",
                                 "--model_format=liblinear",
                                 "--model="}) {
    ExpectError(Command(flag), flag);
  }
}

TEST_F(TrainErrors, BadCommandLines) {
  ExpectError(Command("--lamda=1"), "--lamda; did you mean --lambda?");
  ExpectError(Command("--logtostderr"), "unknown flag");
  ExpectError(Command("--lambda"), "needs a value");
  ExpectError(Command("--lambda=1 --c=1"), "not both");
  ExpectError(Command("--loss=squared --positive=1"), "--positive");
  ExpectError(Command("--loss=squared_hinge"), "the data has 3 (0, 1, 2)");
  ExpectError(Command("stray"), "stray");
  ExpectError("ceres_ext_train", "--data");
}

TEST_F(TrainErrors, BadData) {
  ExpectError(Command("--data=absent"), "absent");
  ExpectError(Command("--data='two\nlines'"), "two");
  Write("data", "1 1:1\n-1 1:2\n1 1:oops\n");
  ExpectError(Command(), "3");
  Write("data", "1 1:1\n1 1:2\n");
  ExpectError(Command(), "only one class");
  Write("data", "-3 1:1\n2 1:2\n");
  ExpectError(Command("--loss=poisson"), "negative");
  Write("data", "0 1:1\n0 1:2\n");
  ExpectError(Command("--loss=poisson"), "every count is 0");
  Write("data", "0.5 1:1\n0.25 1:2\n0 1:3\n-1.5 1:4\n");
  ExpectError(Command("--loss=gamma"), "line 3");
  ExpectError(Command("--loss=tweedie"), "line 4");
  ExpectError(Command("--loss=logistic"), "line 4");
  ExpectError(Command("--loss=tweedie --tweedie_power=2"), "below 2");
  ExpectError(Command("--loss=huber --huber_delta=0"), "above 0");
}

TEST_F(TrainErrors, LabelsThatLookLikeMeasurements) {
  for (const int rows : {8, 50, 3000}) {
    Write("data", Reference::Random("squared", rows, 2).Libsvm());
    ExpectError(Command(), "--loss=squared");
  }
}

TEST_F(TrainErrors, OutputsAreCheckedBeforeTheDataIsRead) {
  for (const std::string flag : {"--model", "--summary", "--checkpoint"}) {
    ExpectError(Command("--data=absent " + flag + "=no/file"), "no/file");
    ExpectError(Command(flag + "=./data"), "will not overwrite");
  }
  ExpectError(Command("--data=absent --model=."), "directory");
  ExpectError(Command("--summary=model"), "will not overwrite");
}

TEST_F(TrainErrors, FullDisk) {
  ExpectError("ulimit -f 2; " + Command(), "cannot write model");
  ExpectError(Command("--summary=/dev/full"), "No space left");
}

TEST_F(Train, HelpListsOnlyOurFlags) {
  const Outcome help = Succeed("ceres_ext_train --help");
  for (const char* part : {"Usage:", "Objective:", "--data", "--[no]intercept",
                           "--hessian_sample_fraction", "Exit status"}) {
    EXPECT_TRUE(Contains(help.out, part));
  }
  EXPECT_FALSE(Contains(help.out, "logtostderr"));
  EXPECT_FALSE(Contains(help.out, "flagfile"));
  EXPECT_TRUE(Contains(Succeed("ceres_ext_train --version").out, "Ceres"));
}

TEST_F(Train, StoppingShortSavesTheModelAndWarns) {
  const Reference problem = Reference::Random("logistic", 3000, 4);
  Write("data", problem.Libsvm());
  for (const char* limit : {"--max_iterations=1", "--max_seconds=1e-9"}) {
    const Outcome outcome = Shell(Command(limit));
    EXPECT_EQ(outcome.status, 2);
    EXPECT_TRUE(Contains(outcome.err, "warning"));
    EXPECT_EQ(Summary().String("/termination"), "NO_CONVERGENCE");
    EXPECT_NEAR(Objective(), problem.Objective(Model()), 1e-12);
  }
}

TEST_F(Train, WorksInAPipe) {
  const Reference problem = Reference::Random("logistic", 100, 3);
  Write("data", problem.Libsvm());
  Succeed("gzip <data | " + Command("--data=- --model=- >model"));
  ExpectOptimum(problem);
}

}  // namespace
}  // namespace ceres_ext::tool_testing
