#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "ceres_ext/term_stream.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

// Noisy linear measurements. The expected cost is |x - truth|^2 / 2 + 1 / 2.
class RowStream : public TermStream {
 public:
  RowStream() { AddBlocks({3}, &w); }

  bool Draw(int64_t count, ceres::Problem* batch) override {
    num_drawn += count;
    for (int64_t i = 0; i < count; ++i) {
      const std::vector<double> a = random_.Normals(3);
      const double y = a[0] - 2 * a[1] + 3 * a[2] + random_.Normal();
      batch->AddResidualBlock(new CountedRow(a, y, &num_alive), nullptr,
                              w.x.data());
    }
    most_alive = std::max(most_alive, num_alive);
    return num_drawn < fails_after;
  }

  Solver::Options Options(int64_t budget, int64_t cap) {
    Solver::Options options;
    options.max_num_iterations = 1000;
    options.subsampled_newton.stream = {this, budget, cap};
    return options;
  }

  Workload w;
  int64_t fails_after = INT64_MAX;
  int64_t num_drawn = 0;
  int64_t num_alive = 0;
  int64_t most_alive = 0;

 private:
  class CountedRow : public RowCost {
   public:
    CountedRow(const std::vector<double>& a, double y, int64_t* count)
        : RowCost({3}, a, y), count_(count) {
      ++*count_;
    }
    ~CountedRow() override { --*count_; }

   private:
    int64_t* count_;
  };

  Random random_;
};

// Each coordinate has a standard error of 1 / sqrt(budget). Forgetting the
// terms that left memory would make it 1 / sqrt(cap).
TEST(Streams, UseTheWholeBudgetWithinTheMemoryCap) {
  for (const int64_t budget : {300, 10000, 300000}) {
    SCOPED_TRACE(budget);
    RowStream stream;
    const auto summary = SolveWorkload(&stream.w, stream.Options(budget, 1000));
    EXPECT_TRUE(summary.IsSolutionUsable()) << summary.message;
    EXPECT_EQ(stream.num_drawn, budget);
    EXPECT_LE(stream.most_alive, 1000);
    EXPECT_EQ(stream.num_alive, 0);
    ExpectNear(stream.w.x, {1, -2, 3}, 4 / std::sqrt(budget));
    EXPECT_NEAR(summary.final_cost, 0.5, 4 / std::sqrt(budget));
  }
}

TEST(Streams, SpendTheDefaultBudgetWithDefaultOptions) {
  RowStream stream;
  Solver::Options options;
  options.subsampled_newton.stream.source = &stream;
  const Solver::Summary summary = SolveWorkload(&stream.w, options);
  EXPECT_EQ(stream.num_drawn, options.subsampled_newton.stream.max_num_terms)
      << summary.message;
  ExpectNear(stream.w.x, {1, -2, 3}, 4e-3);
}

TEST(Streams, AddToTheProblemsOwnCost) {
  RowStream stream;
  AddPrior({0, 0, 0}, 1, stream.w.x.data(), &stream.w.problem);
  SolveWorkload(&stream.w, stream.Options(100000, 5000));
  ExpectNear(stream.w.x, {0.5, -1, 1.5}, 0.02);
}

TEST(Streams, ObeyBounds) {
  RowStream stream;
  stream.w.problem.SetParameterLowerBound(stream.w.x.data(), 1, -1);
  SolveWorkload(&stream.w, stream.Options(100000, 5000));
  EXPECT_EQ(stream.w.x[1], -1);
  ExpectNear(stream.w.x, {1, -1, 3}, 0.02);
}

TEST(Streams, ThatFailLeaveTheParametersAlone) {
  for (const int64_t count : {0, 20000}) {
    RowStream stream;
    stream.fails_after = count;
    ExpectFailure(&stream.w, stream.Options(100000, 5000));
    EXPECT_EQ(stream.num_alive, 0);
  }
}

TEST(Streams, NeedAPositiveBudgetAndCap) {
  RowStream stream;
  EXPECT_TRUE(Contains(ExpectFailure(&stream.w, stream.Options(0, 10)).message,
                       "max_num_terms"));
  EXPECT_TRUE(Contains(ExpectFailure(&stream.w, stream.Options(10, 0)).message,
                       "max_resident_terms"));
}

TEST(Streams, AreRefusedByTheBuiltInMinimizers) {
  RowStream stream;
  Solver::Options options = stream.Options(100, 100);
  options.minimizer = TRUST_REGION;
  EXPECT_TRUE(Contains(ExpectFailure(&stream.w, options).message, "stream"));
}

// Not quadratic, so the terms that left memory are only approximated.
class LogisticStream : public TermStream {
 public:
  LogisticStream(bool batched, double* x) : batched_(batched), x_(x) {}

  bool Draw(int64_t count, ceres::Problem* batch) override {
    const SignedRows rows = DrawSignedRows({1, -1, 0.5}, count, &random_);
    if (batched_) {
      batch->AddResidualBlock(new LogisticSum(rows, 3, 0), nullptr, x_);
      return true;
    }
    for (const std::vector<double>& row : rows) {
      batch->AddResidualBlock(new LogisticTerm(row), nullptr, x_);
    }
    return true;
  }

 private:
  bool batched_;
  double* x_;
  Random random_;
};

TEST(Streams, OfScalarTermsAndOfBatchedSums) {
  for (const bool batched : {false, true}) {
    for (const Method method : {AUTO, SINA_FT}) {
      Workload w;
      LogisticStream stream(batched, AddBlocks({3}, &w)[0]);
      Solver::Options options;
      options.max_num_iterations = 1000;
      options.subsampled_newton.method = method;
      options.subsampled_newton.stream = {&stream, 100000, 5000};
      EXPECT_TRUE(SolveWorkload(&w, options).IsSolutionUsable());
      // Four standard errors.
      ExpectNear(w.x, {1, -1, 0.5}, 0.035);
    }
  }
}

TEST(Streams, OverUndeclaredParametersFail) {
  Workload w;
  AddBlocks({3}, &w);
  double elsewhere[3] = {};
  LogisticStream stream(false, elsewhere);
  Solver::Options options;
  options.subsampled_newton.stream.source = &stream;
  ExpectFailure(&w, options);
}

}  // namespace
}  // namespace ceres_ext::test
