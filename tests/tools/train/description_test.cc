#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

TEST_F(Train, SaysWhatEachColumnBecame) {
  Write("data",
        ";day;mass;kind;y\n1;2024-01-05;1,5;u;no\n2;2024-02-07;3;v;yes\n");
  const Outcome described = Succeed(Command("--describe"));
  EXPECT_EQ(Files(), Split("data", ' '));
  for (const char* part :
       {"separated by semicolons, decimal comma, with a header",
        "2 rows, 4 features", "1  left out",
        R"(2  number    "day" (date, in days))", R"("mass", with mean 2.25)",
        R"(4  text      "kind", with 2 levels: "u", "v")",
        R"(5  label     "y")"}) {
    EXPECT_TRUE(Contains(described.out, part));
  }
  const Outcome trained = Succeed(Command());
  EXPECT_TRUE(Contains(trained.err, R"(label          column "y")"));
  EXPECT_TRUE(Contains(trained.err, R"(text           "kind" (2 levels))"));
}

TEST_F(Train, DescribesAWideTableBriefly) {
  Succeed(
      "for y in a b; do echo $(seq -s, 500 | tr 1-9 $y | tr a-b 1-2),$y; done "
      ">data");
  const Outcome outcome = Succeed(Command("--header=no"));
  EXPECT_TRUE(Contains(outcome.err, "and 494 more"));
  EXPECT_LT(outcome.err.size(), 1000U);
}

}  // namespace
}  // namespace ceres_ext::tool_testing
