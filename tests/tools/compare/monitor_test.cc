#include "tools/compare/monitor.h"

#include <chrono>
#include <functional>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#include "gtest/gtest.h"

namespace ceres_ext::tools {
namespace {

// x_0^2. While it is evaluated, it calls `during`.
class ProbeSum final : public BatchedSum {
 public:
  ProbeSum(int size, std::function<void()> during)
      : BatchedSum(TraitsFor(size)), during_(std::move(during)) {}

  bool EvaluateTerms(const double* x, int64_t /*begin*/, int64_t /*end*/,
                     double* value, double* gradient,
                     float* /*cache*/) const override {
    during_();
    *value += x[0] * x[0];
    gradient[0] += 2 * x[0];
    return true;
  }
  void AddHessianProduct(const double* /*x*/, const TermSample& /*sample*/,
                         const double* /*v*/,
                         double* /*product*/) const override {}

 private:
  static Traits TraitsFor(int size) {
    Traits traits;
    traits.num_terms = 1;
    traits.num_parameters = size;
    return traits;
  }

  std::function<void()> during_;
};

TEST(Monitor, ScoresAfterTheSolveAndThinsLongTraces) {
  int num_scored = 0;
  const Referee referee = {std::make_unique<ProbeSum>(1, [&] { ++num_scored; }),
                           nullptr, /*optimum=*/-1.0};
  std::vector<double> x(1);
  Monitor monitor(&referee, &x, /*time_cap=*/1e9);
  ceres::IterationSummary row;
  for (row.iteration = 0; row.iteration < 10000; ++row.iteration) {
    x[0] = row.iteration + 1.0;
    ASSERT_EQ(monitor(row), ceres::SOLVER_CONTINUE);
  }
  EXPECT_EQ(num_scored, 0);

  const std::vector<TracePoint> trace = monitor.TakeTrace();
  EXPECT_LT(trace.size(), 600);
  EXPECT_EQ(trace.at(200).iteration, 200);
  EXPECT_GT(trace.back().iteration, 9890);
  for (const TracePoint& point : trace) {
    const double at = point.iteration + 1.0;
    EXPECT_DOUBLE_EQ(point.training_error, at * at + 1.0);
    EXPECT_DOUBLE_EQ(point.gradient_norm, 2 * at);
  }
}

// Iterates too large to keep are scored inside the callback, here for a second.
TEST(Monitor, TakesItsOwnWorkOffTheClock) {
  std::vector<double> x((1 << 23) + 1, 1.0);
  Referee referee;
  Monitor monitor(&referee, &x, /*time_cap=*/1e9);
  double while_scoring = 0.0;
  referee.training = std::make_unique<ProbeSum>(x.size(), [&] {
    while_scoring = monitor.Seconds() + 1.0;
    std::this_thread::sleep_for(std::chrono::seconds(1));
  });
  monitor(ceres::IterationSummary());
  EXPECT_LT(monitor.Seconds(), while_scoring);
}

}  // namespace
}  // namespace ceres_ext::tools
