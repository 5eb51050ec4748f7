#include <cmath>

#include "tests/tools/support/reference.h"
#include "tests/tools/support/tool_test.h"

namespace ceres_ext::tool_testing {
namespace {

class Predict : public ToolTest {
 protected:
  void Fit(const std::string& data, const std::string& flags = "") const {
    Write("data", data);
    Succeed("ceres_ext_train --data=data --model=model " + flags);
  }

  static std::string Command(const std::string& flags = "") {
    return "ceres_ext_predict --model=model --data=data --output=out " + flags;
  }

  static double Metric(const Outcome& outcome, const std::string& name) {
    return std::stod(outcome.out.substr(outcome.out.find(name) + name.size()));
  }
};

TEST_F(Predict, ClassifiersAgreeWithTheirSavedWeights) {
  for (const char* loss : {"logistic", "softmax"}) {
    Reference problem = Reference::Random(loss, 200, 3);
    Fit(problem.Libsvm());
    const Json model(Read("model"));
    Succeed(Command("--probabilities"));
    const std::vector<std::string> table = Split(Read("out"), '\n');
    const Outcome outcome = Succeed(Command());
    const std::vector<std::string> labels = Split(Read("out"), '\n');
    ASSERT_EQ(table.size(), 201U);
    ASSERT_EQ(labels.size(), 200U);
    EXPECT_EQ(Split(table[0], ','), model.Strings("/labels"));

    double correct = 0.0;
    for (size_t i = 0; i < labels.size(); ++i) {
      const std::vector<std::string> cells = Split(table[i + 1], ',');
      Reference one = {loss, {problem.rows[i]}, 0.0};
      for (size_t k = 0; k < cells.size(); ++k) {
        one.rows[0].y = static_cast<double>(k);
        EXPECT_NEAR(std::stod(cells[k]), std::exp(-one.Objective(model)),
                    1e-14);
        EXPECT_LE(std::stod(cells[k]), std::stod(cells[std::stoi(labels[i])]));
      }
      if (std::stod(labels[i]) == problem.rows[i].y) ++correct;
    }
    problem.lambda = 0.0;
    EXPECT_NEAR(Metric(outcome, "accuracy"), correct / 200, 1e-6);
    EXPECT_NEAR(Metric(outcome, "log_loss"), problem.Objective(model), 1e-6);
  }
}

TEST_F(Predict, PoissonUsesOffsetsAndWeights) {
  Reference problem = Reference::Random("poisson", 100, 1);
  for (Row& row : problem.rows) {
    row.offset = std::cos(9.0 * row.x[0]);
    row.weight = 2.0 + row.offset;
  }
  Fit(problem.Csv(),
      "--loss=poisson --offset_column=offset --weight_column=weight");
  const Json model(Read("model"));
  const Outcome outcome = Succeed(Command());
  const Row& row = problem.rows[0];
  EXPECT_NEAR(std::stod(Read("out")),
              std::exp(model.Number("/weights/0/0") * row.x[0] +
                       model.Number("/intercept/0") + row.offset),
              1e-12);
  problem.lambda = 0.0;
  EXPECT_NEAR(Metric(outcome, "deviance"), 2 * problem.Objective(model), 1e-5);
  ExpectError(Command("--probabilities"), "logistic or softmax");
}

TEST_F(Predict, LabelsComeBackAsGiven) {
  for (const char* pair : {"-1 +1", "1.0 2.0", "1.5 0.5"}) {
    const std::vector<std::string> labels = Split(pair, ' ');
    Fit(labels[0] + " 1:-5\n" + labels[1] + " 1:5\n");
    Succeed(Command());
    EXPECT_EQ(Split(Read("out"), '\n'), labels);
  }
}

TEST_F(Predict, FollowsTheModelsIndexBaseAndIgnoresNewFeatures) {
  Fit("1 0:9\n0 1:9\n1 2:9\n");
  Write("data", "0 1:9\n1 2:9 7:100\n");
  const Outcome outcome = Succeed(Command());
  EXPECT_EQ(Read("out"), "0\n1\n");
  EXPECT_NE(outcome.err, "");
}

TEST_F(Predict, TableWithoutLabelsInAnotherOrder) {
  Fit("size,colour,y\n1,red,a\n2,red,a\n8,blue,b\n9,blue,b\n");
  Write("data", "colour,size\nblue,9\nred,1\ngreen,20\n");
  EXPECT_FALSE(Contains(Succeed(Command()).out, "accuracy"));
  EXPECT_EQ(Read("out"), "b\na\nb\n");
}

TEST_F(Predict, PositiveGroupAgainstTheRest) {
  Fit("1 1:9\n2 1:8\n3 1:-9\n4 1:-8\n", "--positive=1,2");
  Write("data", "2 1:9\n3 1:-9\n7 1:-9\n4 1:9\n");
  EXPECT_EQ(Metric(Succeed(Command()), "accuracy"), 0.75);
  EXPECT_EQ(Read("out"), "1,2\nrest\nrest\n1,2\n");
  Succeed(Command("--probabilities"));
  EXPECT_EQ(Split(Read("out"), '\n')[0], "rest,\"1,2\"");
}

TEST_F(Predict, UnknownLabelsAreNamedAndCounted) {
  Fit("0 1:-5\n1 1:5\n");
  Write("data", "-1 1:-5\n1.0 1:5\n");
  Outcome outcome = Succeed(Command());
  EXPECT_EQ(Metric(outcome, "accuracy"), 0.5);
  EXPECT_TRUE(Contains(outcome.err, R"("-1" (1); the model has "0", "1")"));
  Write("data", "2 1:-5\n3 1:5\n");
  outcome = Succeed(Command());
  EXPECT_TRUE(Contains(outcome.err, "2 of 2 labels are unknown"));
  EXPECT_FALSE(Contains(outcome.out, "accuracy"));
  EXPECT_EQ(Read("out"), "0\n1\n");
}

TEST_F(Predict, FormulasStayTextInCsv) {
  Fit("x,y\n-9,=1+1\n-8,=1+1\n8,@SUM(A1)\n9,@SUM(A1)\n");
  Succeed(Command("--probabilities"));
  EXPECT_EQ(Split(Read("out"), '\n')[0], "'=1+1,'@SUM(A1)");
  Succeed(Command("--output=out.csv"));
  EXPECT_EQ(Split(Read("out.csv"), '\n')[0], "'=1+1");
  Succeed(Command());
  EXPECT_EQ(Split(Read("out"), '\n')[0], "=1+1");
}

TEST_F(Predict, LabelsInAnOldEncoding) {
  Fit("x,y\n-9,caf\xE9\n-8,caf\xE9\n8,th\xE9\n9,th\xE9\n");
  EXPECT_EQ(Metric(Succeed(Command()), "accuracy"), 1.0);
  EXPECT_EQ(Split(Read("out"), '\n')[0], "caf\xC3\xA9");
}

TEST_F(Predict, StandardOutputHoldsOnlyPredictions) {
  Fit("0 1:-5\n1 1:5\n");
  const Outcome outcome =
      Succeed("cat data | " + Command("--data=- --output=-"));
  EXPECT_EQ(outcome.out, "0\n1\n");
  EXPECT_TRUE(Contains(outcome.err, "accuracy"));
}

TEST_F(Predict, ErrorsLeaveTheOutputAlone) {
  Fit("0 1:-0.1\n1 1:0.1\n", "--c=1000");
  Write("out", "precious");
  ExpectError("ceres_ext_predict --data=data", "--model");
  ExpectError(Command("--model=absent"), "absent");
  ExpectError(Command("--model=data"), "not a model");
  ExpectError(Command("--output=model"), "will not overwrite");
  ExpectError(Command("--output=/dev/full"), "No space left");
  Write("data", "0 1:1\n1 1:1e308\n");
  ExpectError(Command(), "row 2");
  Write("data", "0 1:1\n1 1:oops\n");
  ExpectError(Command(), "oops");
  Write("model", "{\"format_version\": 99}");
  ExpectError(Command(), "newer");
  Write("model", std::string("\xFF\xFE{\0}\0", 6));
  ExpectError(Command(), "UTF-16");
  EXPECT_EQ(Read("out"), "precious");
  EXPECT_EQ(Files(), Split("data model out", ' '));
}

}  // namespace
}  // namespace ceres_ext::tool_testing
