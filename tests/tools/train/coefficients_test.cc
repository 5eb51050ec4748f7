#include <cmath>

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

// For a 2 x 2 table, the estimate is the log odds ratio, and its variance is
// the sum of the counts' reciprocals (Woolf's formula).
TEST_F(Train, CoefficientsOfATwoByTwoTable) {
  for (const char* data : {"=cmd,n,y\nb,30,1\nb,10,0\na,20,1\na,60,0\n",
                           "=cmd,n,y\nb,40,0.75\na,80,0.25\n"}) {
    Write("data", data);
    const Outcome outcome = Succeed(Command(
        "--loss=logistic --lambda=0 --weight_column=n --coefficients=table"));
    EXPECT_TRUE(Contains(outcome.out, "p_value"));
    const std::vector<std::string> lines = Split(Read("table"), '\n');
    EXPECT_EQ(lines.at(0),
              "name,estimate,std_error,statistic,p_value,ci_low,ci_high");
    const std::vector<std::string> cells = Split(lines.at(2), ',');
    const double error = std::sqrt(1.0 / 30 + 1.0 / 10 + 1.0 / 20 + 1.0 / 60);
    EXPECT_EQ(cells.at(0), "'=cmd=b");
    EXPECT_NEAR(std::stod(cells.at(1)), std::log(9.0), 1e-5);
    EXPECT_NEAR(std::stod(cells.at(2)), error, 1e-6);
    EXPECT_NEAR(std::stod(cells.at(6)), std::log(9.0) + 1.959964 * error, 1e-5);
  }
  Succeed("ceres_ext_predict --model=model --data=data --output=out");
  EXPECT_NEAR(std::stod(Read("out")), 0.75, 1e-6);
}

TEST_F(Train, APenaltyLeavesTheErrorsEmpty) {
  Write("data", Reference::Random("logistic", 100, 2).Libsvm());
  EXPECT_TRUE(
      Contains(Succeed(Command("--coefficients=table")).err, "--lambda=0"));
  EXPECT_TRUE(Contains(Read("table"), ",,,,,\n"));
  ExpectError(Command("--coefficients=data"), "will not overwrite");
}

}  // namespace
}  // namespace ceres_ext::tool_testing
