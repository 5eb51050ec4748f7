// The flags of sparse and bounded models.

#include <cmath>

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

// The columns are orthogonal, with means of 0 and mean squares of 1, and
// y = 5 + 3a - 2b + c/2. Each weight is then soft-thresholded on its own.
constexpr const char* kOrthogonal =
    "a,b,c,y\n1,1,1,6.5\n1,-1,-1,9.5\n-1,1,-1,-0.5\n-1,-1,1,4.5\n";

TEST_F(Train, SoftThresholding) {
  Write("data", kOrthogonal);
  const std::vector<std::pair<std::string, std::vector<double>>> cases = {
      {"--l1=1", {2, -1, 0}},
      {"--l1=1 --lambda=0.5", {1, -0.5, 0}},
      {"--l1=1 --l1_ratio=0.5", {1, -0.5, 0}},
      {"--c=0.125 --l1_ratio=0.5", {1, -0.5, 0}},
      {"--l1=1 --unpenalized=c,a", {3, -1, 0.5}},
      {"--l1=0 --lower_bounds=0", {3, 0, 0.5}},
      {"--l1=1 --lower_bounds=b:-inf,0.25 --upper_bounds=a:1", {1, -1, 0.25}}};
  for (const auto& [flags, wanted] : cases) {
    SCOPED_TRACE(flags);
    Succeed(Command("--loss=squared --gradient_tolerance=1e-10 " + flags));
    const std::vector<double> weights = Model().Numbers("/weights/0");
    for (int j = 0; j < 3; ++j) {
      EXPECT_NEAR(weights.at(j), wanted[j], 1e-8 * std::abs(wanted[j]));
    }
  }
}

TEST_F(Train, ThePathListsTheWeightsThatAreNotZero) {
  Write("data", kOrthogonal);
  Succeed(Command("--loss=squared --l1=1,2.5 --path=path"));
  std::string names;
  for (const std::string& line : Split(Read("path"), '\n')) {
    names += line.substr(0, line.rfind(',')) + " ";
  }
  EXPECT_EQ(names, "l1,name 2.5,(intercept) 2.5,a 1,(intercept) 1,a 1,b ");
  EXPECT_EQ(Summary().Number("/nonzeros"), 2);
  Succeed(Command("--loss=squared --l1=auto --path_length=3 --path=path"));
  EXPECT_NEAR(Summary().Number("/path/0/l1"), 3.0, 1e-5);
  EXPECT_NEAR(Model().Number("/l1"), 3e-4, 1e-9);
}

TEST_F(Train, L1AmongEmptyColumnsAndOnAConvertedFile) {
  Write("data", Reference::Random("logistic", 500, 5).Libsvm());
  Succeed("sed s/:/000:/g data >wide");
  Succeed("ceres_ext_convert --data=wide --output=mapped");
  Succeed(Command("--l1=0.05 --unpenalized=2-3 --upper_bounds=1:0,4:0"));
  const double wanted = Objective();
  for (const std::string file : {"wide", "mapped"}) {
    Succeed(
        Command("--l1=0.05 --unpenalized=1500-3000 "
                "--upper_bounds=1000:0,4000:0 --data=" +
                file));
    EXPECT_NEAR(Objective(), wanted, 2e-6 * wanted);
  }
}

TEST_F(Train, ACheckpointRemembersTheChosenL1) {
  Write("data", Reference::Random("logistic", 300, 5).Libsvm());
  const std::string flags =
      "--l1=auto --l1_ratio=0.5 --path_length=10 --cv=3 --checkpoint=saved";
  Succeed(Command(flags));
  const Json first = Summary();
  EXPECT_FALSE(Contains(Succeed(Command(flags)).out, "cross-validation"));
  EXPECT_EQ(Summary().Number("/l1"), first.Number("/l1"));
  EXPECT_EQ(Summary().Number("/lambda"), first.Number("/lambda"));
  ExpectError(Command(flags + " --lower_bounds=0"), "objective differs");
}

TEST_F(Train, MistakesInThePenaltyAreNamed) {
  Write("data", kOrthogonal);
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"--l1=-1", "--l1=-1"},
      {"--l1=auto", "needs --cv"},
      {"--l1=1 --c=1", "not both"},
      {"--l1_ratio=1", "needs --l1"},
      {"--l1=1 --path=path", "needs --l1=auto"},
      {"--l1=auto --path=data", "will not overwrite"},
      {"--l1=auto --path=path --path_length=1", "--path_length=1"},
      {"--one_standard_error", "needs --cv"},
      {"--unpenalized=a,y", "no feature is named 'y'"},
      {"--lower_bounds=0,1,2", "expected one number"},
      {"--lower_bounds=b:2 --upper_bounds=1", "feature b"},
      {"--l1=1 --minimizer=trust_region", "--minimizer=trust_region"},
      {"--l1=1 --method=sin", "L1"}};
  for (const auto& [flags, text] : cases) {
    ExpectError(Command("--loss=squared " + flags), text);
  }
}

}  // namespace
}  // namespace ceres_ext::tool_testing
