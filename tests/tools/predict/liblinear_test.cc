// Exchanges models with LIBLINEAR's own tools.

#include "tests/tools/support/reference.h"
#include "tests/tools/support/tool_test.h"

namespace ceres_ext::tool_testing {
namespace {

class Liblinear : public ToolTest {
 protected:
  void SetUp() override {
    if (Shell("command -v liblinear-train").status != 0) {
      GTEST_SKIP() << "liblinear-tools is not installed";
    }
  }

  // The test set has a feature more, and a row whose score may be a tie.
  void WriteData(const std::string& loss, double first_label) const {
    Reference train = Reference::Random(loss, 200, 4);
    train.rows[0].y = first_label;
    Write("train", train.Libsvm());
    Write("test", Reference::Random(loss, 100, 5, 2).Libsvm() + "1\n");
  }

  void ExpectSamePredictions(const std::string& our_model) const {
    Succeed("liblinear-predict test model theirs");
    Succeed("ceres_ext_predict --data=test --output=ours --model=" + our_model);
    const std::vector<std::string> theirs = Split(Read("theirs"), '\n');
    const std::vector<std::string> ours = Split(Read("ours"), '\n');
    ASSERT_EQ(ours.size(), 101U);
    ASSERT_EQ(theirs.size(), 101U);
    for (size_t i = 0; i < ours.size(); ++i) {
      EXPECT_NEAR(std::stod(ours[i]), std::stod(theirs[i]), 1e-4) << i;
    }
  }
};

TEST_F(Liblinear, ReadsOurModels) {
  WriteData("logistic", 0);
  for (const std::string flags : {"", "--nointercept", "--positive=0",
                                  "--loss=squared_hinge", "--loss=squared"}) {
    SCOPED_TRACE(flags);
    const std::string train = "ceres_ext_train --data=train " + flags;
    Succeed(train + " --model=json");
    Succeed(train + " --model=model --model_format=liblinear");
    ExpectSamePredictions("json");
    ExpectSamePredictions("model");
  }
}

TEST_F(Liblinear, WeReadItsModels) {
  for (const double first_label : {0, 1}) {
    WriteData("logistic", first_label);
    for (const std::string flags : {"-s 0", "-s 0 -B 10", "-s 1", "-s 2 -B 1",
                                    "-s 4 -B 2", "-s 6", "-s 11 -B 1"}) {
      SCOPED_TRACE(flags);
      Succeed("liblinear-train -q " + flags + " train model");
      ExpectSamePredictions("model");
    }
  }
}

TEST_F(Liblinear, SameProbabilitiesFromTheSameObjective) {
  WriteData("logistic", 1);
  Succeed("liblinear-train -q -s 0 -c 0.1 -w1 3 -e 1e-8 train model");
  Succeed("liblinear-predict -b 1 test model theirs");
  Succeed(
      "ceres_ext_train --data=train --model=json --c=0.1 --nointercept "
      "--class_weights=1:3 --gradient_tolerance=1e-8");
  Succeed(
      "ceres_ext_predict --model=json --data=test --probabilities "
      "--output=ours");
  const std::vector<std::string> theirs = Split(Read("theirs"), '\n');
  const std::vector<std::string> ours = Split(Read("ours"), '\n');
  ASSERT_EQ(theirs.at(0), "labels 1 0");
  ASSERT_EQ(ours.size(), theirs.size());
  for (size_t i = 1; i < ours.size(); ++i) {
    EXPECT_NEAR(std::stod(Split(ours[i], ',')[1]),
                std::stod(Split(theirs[i], ' ')[1]), 1e-5);
  }
}

TEST_F(Liblinear, SameSparseModelsFromTheSameObjective) {
  WriteData("logistic", 1);
  for (const std::string loss : {"logistic", "squared_hinge"}) {
    Succeed("liblinear-train -q -c 0.03 -e 1e-8 -s " +
            std::string(loss == "logistic" ? "6" : "5") + " train theirs");
    Succeed(
        "ceres_ext_train --data=train --model=model --model_format=liblinear "
        "--c=0.03 --l1_ratio=1 --nointercept --gradient_tolerance=1e-9 "
        "--loss=" +
        loss);
    const std::vector<std::string> theirs = Split(Read("theirs"), '\n');
    const std::vector<std::string> ours = Split(Read("model"), '\n');
    ASSERT_EQ(ours.size(), theirs.size());
    EXPECT_EQ(ours[0], theirs[0]);
    for (size_t i = ours.size() - 4; i < ours.size(); ++i) {
      const double weight = std::stod(theirs[i]);
      EXPECT_NEAR(std::stod(ours[i]), weight, 1e-3 * std::abs(weight));
    }
    ExpectSamePredictions("model");
  }
}

TEST_F(Liblinear, RefusesWhatTheFormatsCannotExchange) {
  const std::string train =
      "ceres_ext_train --data=train --model=model --model_format=liblinear";
  Write("train", "0.5 1:1\n1.5 1:2\n");
  ExpectError(train, "whole numbers");
  Write("train", "0 0:1\n1 1:2\n");
  ExpectError(train, "index 0");
  WriteData("softmax", 0);
  Succeed("liblinear-train -q train model");
  ExpectError("ceres_ext_predict --model=model --data=test", "3 classes");
}

}  // namespace
}  // namespace ceres_ext::tool_testing
