#include "ceres_ext/internal/compare/spread.h"

#include <cmath>
#include <utility>
#include <vector>

#include "gtest/gtest.h"

namespace ceres_ext::internal::compare {
namespace {

// From pairs of FEV and training error.
SolverRun RunThrough(const std::vector<std::pair<double, double>>& points) {
  SolverRun run;
  for (const auto& [fev, error] : points) {
    run.trace.emplace_back().fev = fev;
    run.trace.back().training_error = error;
  }
  return run;
}

TEST(Spread, InterpolatesPercentilesAndSkipsWhatWasNotMeasured) {
  const Spread spread = SpreadOf({40, kNotMeasured, 10, 30, 20});
  EXPECT_DOUBLE_EQ(spread.low, 13);
  EXPECT_DOUBLE_EQ(spread.median, 25);
  EXPECT_DOUBLE_EQ(spread.high, 37);
  EXPECT_TRUE(std::isnan(SpreadOf({}).median));
  EXPECT_EQ(
      FinalSpread({SolverRun(), RunThrough({{7, 1}})}, &TracePoint::fev).low,
      7);
}

TEST(Spread, RunsThatNeverArriveCountAgainstASolver) {
  const std::vector<SolverRun> runs = {
      RunThrough({{1, 1}, {2, 1e-3}, {3, 1}, {4, 1e-7}}),
      RunThrough({{1, 1}, {6, 1e-3}}), RunThrough({{1, 1}, {9, 0.5}})};
  const Spread loose = CostToReach(runs, &TracePoint::fev, 1e-2);
  EXPECT_DOUBLE_EQ(loose.low, 2.8);
  EXPECT_EQ(loose.median, 6);
  EXPECT_TRUE(std::isinf(loose.high));
  EXPECT_TRUE(std::isinf(CostToReach(runs, &TracePoint::fev, 1e-6).median));
  EXPECT_EQ(NumReaching(runs, 1e-2), 2);
}

TEST(Spread, CurvesEndWithTheRunOfMedianLength) {
  const std::vector<SolverRun> runs = {
      RunThrough({{1, 1}, {9, 1e-4}}), SolverRun(),
      RunThrough({{1, 1}, {2, 1e-8}}), RunThrough({{1, 1}, {5, 1e-6}})};
  const auto curve = [&](AfterTheEnd after_the_end) {
    return MedianCurve(runs, &TracePoint::fev, &TracePoint::training_error,
                       after_the_end);
  };
  // At 5 the runs are at 1e-8 (ended), 1e-6 and 1e-2 (halfway).
  ASSERT_EQ(curve(AfterTheEnd::LAST_VALUE).size(), 2);
  EXPECT_EQ(curve(AfterTheEnd::LAST_VALUE)[1].x, 5);
  EXPECT_EQ(curve(AfterTheEnd::LAST_VALUE)[1].y.median, 1e-6);
  EXPECT_NEAR(curve(AfterTheEnd::NOTHING)[1].y.median, (1e-6 + 1e-2) / 2,
              1e-12);
}

}  // namespace
}  // namespace ceres_ext::internal::compare
