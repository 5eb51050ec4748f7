// Arrays in a Problem, against the blocks that they stand for.

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ceres_ext/internal/arrays/row_loss.h"
#include "ceres_ext/internal/arrays/row_sample.h"
#include "ceres_ext/internal/arrays/row_sums.h"
#include "tests/ceres_ext/arrays/fixtures.h"

namespace ceres_ext::test {
namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// The same cost twice.
struct Twins {
  explicit Twins(int num_shifts = 1) {
    AddPose(&arrays, num_shifts);
    AddPose(&blocks, num_shifts);
  }

  MatchArray* Add(const std::vector<double>& rows,
                  const ceres::LossFunction* loss,
                  const double* weights = nullptr, int shift = 0) {
    AddMatchBlocks(rows, loss, weights, &blocks, shift);
    MatchArray* array = AddArray(rows, loss, &arrays, shift);
    array->SetWeights(weights);
    return array;
  }

  void ExpectSameDerivatives() {
    ExpectClose({Cost(&arrays.problem)}, {Cost(&blocks.problem)});
    ExpectClose(Gradient(&arrays), Gradient(&blocks));
    ExpectClose(HessianOf(&arrays), JacobianProductOf(&blocks));
  }

  Solver::Summary ExpectSameMinimum(const Solver::Options& options = {}) {
    const double initial_cost = Cost(&blocks.problem);
    Solver::Options theirs = TightOptions();
    theirs.minimizer = TRUST_REGION;
    const double least = SolveWorkload(&blocks, theirs).final_cost;
    Solver::Summary summary = SolveWorkload(&arrays, options);
    EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
    ExpectClose({summary.initial_cost}, {initial_cost});
    ExpectClose({summary.final_cost}, {Cost(&arrays.problem)});
    ExpectClose({summary.final_cost}, {least}, 2e-6);
    return summary;
  }

  Workload arrays;
  Workload blocks;
};

TEST(Arrays, HaveTheDerivativesOfTheirBlocksUnderAnyLoss) {
  const std::vector<double> rows = MakeMatches(333);
  const std::vector<double> weights = UniformNumbers(333, 0, 3);
  for (const auto& loss : Losses()) {
    Twins twins;
    twins.Add(rows, loss.get(), weights.data());
    ForEachVectorTarget([&] { twins.ExpectSameDerivatives(); });
    twins.ExpectSameMinimum();
    Twins unweighted;
    unweighted.Add(rows, loss.get());
    ForEachVectorTarget([&] { unweighted.ExpectSameDerivatives(); });
    unweighted.ExpectSameMinimum();
  }
}

TEST(Arrays, RecognizeTheCommonLosses) {
  using internal::RowLoss;
  const auto losses = Losses();
  for (int i = 0; i < 7; ++i) {
    EXPECT_EQ(RowLoss(losses[i].get()).kind == RowLoss::Kind::kOther, i >= 5);
  }
}

// With residuals that are linear in x, Newton's curvature is exact.
TEST(Arrays, SumTheNegativeCurvatureOfALoss) {
  const std::vector<double> rows = UniformNumbers(3 * 200, -1, 1);
  const AnyArray array(
      new AnyFunctor(AnyFunctor::From([](auto* row, auto* a, auto* b, auto* r) {
        r[0] = row[0] * b[0] - row[1];
        r[1] = row[2] * b[0] + a[0];
        return true;
      })),
      rows.data(), 200);
  for (const auto& loss : Losses()) {
    const auto sums_at = [&](double b) {
      const double a[2] = {0.2, 0.0};
      const double* parameters[2] = {a, &b};
      const int variables[2] = {-1, 0};
      internal::RowSums sums;
      EXPECT_TRUE(SumRows(
          {{&array, parameters, variables, 1, internal::RowOrder::kGaussNewton},
           internal::RowLoss(loss.get()),
           1},
          internal::RowSample(200), 0, 200, &sums));
      return sums;
    };
    ForEachVectorTarget([&] {
      const double slope_change =
          sums_at(0.5 + 1e-6).hessian[2] - sums_at(0.5 - 1e-6).hessian[2];
      EXPECT_NEAR(sums_at(0.5).hessian[0] - sums_at(0.5).negative_hessian[0],
                  slope_change / 2e-6, 1e-5);
    });
  }
}

TEST(Arrays, AreSolvedByEveryMethodAndByCeres) {
  const std::vector<double> rows = MakeMatches(3000);
  const ceres::HuberLoss loss(0.2);
  for (const Method method : {AUTO, FIN, SIN, SIN_CG5, SINA_FT, SINA_FT_DK}) {
    SCOPED_TRACE(ToString(method));
    Twins twins;
    twins.Add(rows, &loss);
    Solver::Options options;
    options.subsampled_newton.method = method;
    options.max_num_iterations = 200;
    const Solver::Summary summary = twins.ExpectSameMinimum(options);
    EXPECT_EQ(summary.num_terms, 3000);
    if (method == SIN) {
      EXPECT_EQ(summary.sampled_iterations[1].hessian_sample_size, 900);
    }
  }
  for (const MinimizerType minimizer : {TRUST_REGION, LINE_SEARCH}) {
    Twins twins;
    twins.Add(rows, &loss);
    Solver::Options options = TightOptions();
    options.minimizer = minimizer;
    twins.ExpectSameMinimum(options);
  }
}

TEST(Arrays, PassTheGradientCheckOfCeres) {
  const std::vector<double> rows = MakeMatches(20);
  const ceres::CauchyLoss loss(0.3);
  Twins twins;
  twins.Add(rows, &loss);
  Solver::Options options;
  options.check_gradients = true;
  options.gradient_check_relative_precision = 1e-4;
  twins.arrays.x[1] = twins.blocks.x[1] = 0.6;
  twins.arrays.x[0] = twins.blocks.x[0] = 0.8;
  twins.ExpectSameMinimum(options);
}

TEST(Arrays, AreSampledAndGiveTheSameBitsOnAnyThreads) {
  const ScopedCores cores(5);
  const std::vector<double> rows = MakeMatches(200000);
  const ceres::CauchyLoss loss(0.1);
  std::vector<double> first;
  for (const int num_threads : {1, 2, 5}) {
    Workload workload;
    AddPose(&workload);
    AddArray(rows, &loss, &workload);
    Solver::Options options;
    options.num_threads = num_threads;
    const Solver::Summary summary = SolveWorkload(&workload, options);
    EXPECT_TRUE(WasSampled(summary));
    EXPECT_LT(summary.work.all.values, 5 * 200000);
    EXPECT_NEAR(workload.x[6], 0.4, 1e-3);
    if (first.empty()) first = workload.x;
    EXPECT_EQ(workload.x, first);
  }
}

// A linear fit whose rows all bear on x[0] and on x[1] - x[2] leaves
// x[1] + x[2] to a few of them, which are `lever` times as large.
TEST(Arrays, SampleTheHessianOnlyWhereItStandsForAllRows) {
  constexpr int kRows = 40000;
  const auto lambda = [](auto* row, auto* a, auto* b, auto* r) {
    r[0] = a[0] + row[0] * (a[1] - b[0]) + row[1] * (a[1] + b[0]) - row[2];
    r[1] = 0.0 * row[0];
    return true;
  };
  for (const int period : {1, 400, 13001}) {
    for (const double lever : {1.0, 1e3}) {
      for (const double usual : {0.0, 1e-2}) {
        SCOPED_TRACE(testing::Message()
                     << period << " " << lever << " " << usual);
        std::vector<double> rows = UniformNumbers(3 * kRows, -1, 1);
        for (int i = 0; i < kRows; ++i) {
          double* row = &rows[3 * i];
          row[1] *= i % period == period / 2 ? lever : usual;
          row[2] += 2.0 + row[0] + 3.0 * row[1];
        }
        Workload workload;
        workload.x = {0, 0, 0};
        workload.problem.AddResidualBlock(
            new AnyArray(new AnyFunctor(AnyFunctor::From(lambda)), rows.data(),
                         kRows),
            nullptr, &workload.x[0], &workload.x[2]);
        Solver::Options options;
        options.subsampled_newton.function_sample.schedule =
            FunctionSampleSchedule::FULL;
        const Solver::Summary summary = SolveWorkload(&workload, options);
        EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
        EXPECT_LE(summary.iterations.size(), 12);
        if (period == 1) {
          EXPECT_LT(summary.sampled_iterations[1].hessian_sample_size,
                    kRows / 4);
        }
        options = TightOptions();
        options.minimizer = TRUST_REGION;
        ExpectClose({summary.final_cost},
                    {SolveWorkload(&workload, options).final_cost}, 1e-6);
      }
    }
  }
}

TEST(Arrays, ReachEveryDigitFromASampledHessian) {
  const std::vector<double> rows = MakeMatches(20000);
  const ceres::CauchyLoss loss(0.3);
  Workload workload;
  AddPose(&workload);
  AddArray(rows, &loss, &workload);
  EXPECT_LE(SolveWorkload(&workload, TightOptions()).iterations.size(), 16);
  for (const double g : Gradient(&workload)) EXPECT_NEAR(g, 0.0, 1e-5);
}

// With a condition number of 1e9 the normal equations lose x[1] - x[2].
TEST(Arrays, GetTheAccuracyOfDenseQr) {
  const auto lambda = [](auto* row, auto* a, auto* b, auto* r) {
    r[0] = a[0] + a[1] * row[0] + b[0] * row[1] - row[2];
    r[1] = 0.0 * row[0];
    return true;
  };
  for (const int count : {100, 20000}) {
    std::vector<double> rows = UniformNumbers(3 * count, -1, 1);
    for (int i = 0; i < count; ++i) {
      double* row = &rows[3 * i];
      row[2] = 0.5 + row[1] + 1e-3 * row[2];
      row[1] = row[0] + 1e-9 * row[1];
    }
    const std::vector<double> weights = UniformNumbers(count, 0, 2);
    Workload workload;
    workload.x = {0, 0, 0};
    double* x = workload.x.data();
    auto* array = new AnyArray(new AnyFunctor(AnyFunctor::From(lambda)),
                               rows.data(), count);
    array->SetWeights(weights.data());
    workload.problem.AddResidualBlock(array, nullptr, x, x + 2);
    workload.problem.AddResidualBlock(new RowCost({2}, {1.0, 0.0}, 0.5),
                                      nullptr, x);
    Solver::Options options = TightOptions();
    options.linear_solver_type = ceres::DENSE_QR;
    EXPECT_TRUE(Contains(SolveWorkload(&workload, options).step_solver, "QR"));
    EXPECT_NEAR(x[2], 1e9, 1e6);
  }
}

TEST(Arrays, ShareParametersWithArraysAndBlocks) {
  const ceres::CauchyLoss loss(0.3);
  // With many views the Hessian is sparse.
  for (const int num_views : {4, 150}) {
    Twins twins(num_views);
    std::vector<std::vector<double>> views(num_views);
    for (int i = 0; i < num_views; ++i) {
      views[i] = MakeMatches(i == 0 ? 2000 : 10 + i % 70, i);
      if (i % 3 == 2) {
        AddMatchBlocks(views[i], &loss, nullptr, &twins.arrays, i);
        AddMatchBlocks(views[i], &loss, nullptr, &twins.blocks, i);
      } else {
        twins.Add(views[i], &loss, nullptr, i);
      }
    }
    twins.ExpectSameDerivatives();
    twins.ExpectSameMinimum();
  }
}

TEST(Arrays, KeepBoundsAndConstantBlocks) {
  const std::vector<double> rows = MakeMatches(1000);
  Twins twins(2);
  twins.Add(rows, nullptr, nullptr, 0);
  twins.Add(rows, nullptr, nullptr, 1);
  for (Workload* w : {&twins.arrays, &twins.blocks}) {
    w->problem.SetParameterBlockConstant(&w->x[0]);
    w->problem.SetParameterBlockConstant(&w->x[7]);
    w->problem.SetParameterUpperBound(&w->x[4], 2, 0.1);
  }
  twins.ExpectSameDerivatives();
  EXPECT_GT(twins.ExpectSameMinimum().fixed_cost, 0.0);
  EXPECT_EQ(twins.arrays.x[6], 0.1);
}

TEST(Arrays, ALossOnTheBlockAppliesToTheWholeAsInCeres) {
  const std::vector<double> rows = MakeMatches(50);
  Workload workload;
  AddPose(&workload);
  workload.problem.AddResidualBlock(new MatchArray(new Match, rows.data(), 50),
                                    new ceres::HuberLoss(1.0), &workload.x[0],
                                    &workload.x[4]);
  ExpectAsGoodAsCeres(&workload);
}

TEST(Arrays, ReadFloatsWithAStrideAndSkipWeightsOfZero) {
  std::vector<double> rows = MakeMatches(201);
  std::vector<double> weights(201);
  // Each row is followed by its weight and a number that is not to be used.
  std::vector<float> cloud(8 * 201, kNaN);
  for (int i = 0; i < 201; ++i) {
    weights[i] = cloud[8 * i + 6] = 0.5F * (i % 3);
    for (int j = 0; j < 6 && weights[i] > 0; ++j) {
      rows[6 * i + j] = cloud[8 * i + j] = static_cast<float>(rows[6 * i + j]);
    }
  }
  Twins twins;
  MatchArray* array = twins.Add(rows, nullptr, weights.data());
  array->SetRows(cloud.data(), 201, 8);
  array->SetWeights(cloud.data() + 6, 8);
  ForEachVectorTarget([&] { twins.ExpectSameDerivatives(); });
  twins.ExpectSameMinimum();
}

TEST(Arrays, TakeNewRowsBetweenSolves) {
  Workload workload;
  AddPose(&workload);
  MatchArray* array = AddArray({}, nullptr, &workload);
  for (const int count : {0, 700, 3, 64, 0, 5000}) {
    const std::vector<double> rows = MakeMatches(count, count);
    array->SetRows(rows.data(), count);
    EXPECT_EQ(workload.problem.NumResiduals(), 3 * std::max(count, 1));
    const Solver::Summary summary = SolveWorkload(&workload);
    EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
    Workload blocks;
    AddPose(&blocks);
    AddMatchBlocks(rows, nullptr, nullptr, &blocks);
    SetParameters(workload.x, &blocks);
    ExpectClose({summary.final_cost}, {Cost(&blocks.problem)});
    ExpectClose({Cost(&workload.problem)}, {summary.final_cost});
    Solver::Options theirs;
    theirs.minimizer = TRUST_REGION;
    ExpectClose({SolveWorkload(&workload, theirs).final_cost},
                {summary.final_cost}, 1e-5);
  }
}

TEST(Arrays, SeeWhatAnEvaluationCallbackPrepares) {
  struct Copier : ceres::EvaluationCallback {
    void PrepareForEvaluation(bool /*jacobians*/, bool /*is_new*/) override {
      copy = x[2];
    }
    double x[3] = {0, 0, 0};
    double copy = kNaN;
  } copier;
  const std::vector<double> rows = UniformNumbers(3000, 1, 2);
  ceres::Problem::Options problem_options;
  problem_options.evaluation_callback = &copier;
  ceres::Problem problem(problem_options);
  const auto lambda = [&](auto* row, auto* a, auto* b, auto* r) {
    r[0] = b[0] - row[0];
    r[1] = a[0];
    return b[0] == copier.copy;
  };
  problem.AddResidualBlock(
      new AnyArray(new AnyFunctor(AnyFunctor::From(lambda)), rows.data(), 1000),
      nullptr, copier.x, copier.x + 2);
  Solver::Summary summary;
  ceres_ext::Solve(Solver::Options(), &problem, &summary);
  EXPECT_NEAR(copier.x[2], 1.5, 0.03) << summary.message;
}

std::string FailureAtRow(double entry, double weight, int bad_row) {
  std::vector<double> rows = UniformNumbers(3 * 50000, 1, 2);
  std::vector<double> weights(50000, 1.0);
  rows[3 * bad_row] = rows[3 * 49999] = entry;
  weights[bad_row] = weight;
  const auto lambda = [](auto* row, auto* a, auto* b, auto* r) {
    if (row[0] == 5.0) return false;
    r[0] = sqrt(row[0] + a[0]) - b[0];
    if (row[0] != 6.0) r[1] = a[1];
    return true;
  };
  // A bounded loss must not hide the row.
  const ceres::TukeyLoss loss(3.0);
  auto* array = new AnyArray(new AnyFunctor(AnyFunctor::From(lambda)),
                             rows.data(), 50000, &loss);
  array->SetWeights(weights.data());
  Workload workload;
  workload.x = {0, 0, 0};
  workload.problem.AddResidualBlock(array, nullptr, &workload.x[0],
                                    &workload.x[2]);
  Solver::Options options;
  // Only the value of every row is needed before sampling starts.
  if (entry == 0.0) {
    options.subsampled_newton.function_sample.schedule =
        FunctionSampleSchedule::FULL;
  }
  return ExpectFailure(&workload, options).message;
}

TEST(Arrays, NameTheRowThatFails) {
  for (const int row : {0, 31337}) {
    const std::string place =
        "At row " + std::to_string(row) + " of the array in residual block 0, ";
    EXPECT_TRUE(Contains(FailureAtRow(kNaN, 1, row), place + "a residual is"));
    EXPECT_TRUE(Contains(FailureAtRow(-1, 1, row), place + "a residual is"));
    EXPECT_TRUE(Contains(FailureAtRow(6, 1, row), place + "a residual is"));
    EXPECT_TRUE(Contains(FailureAtRow(5, 1, row), place + "the functor ret"));
    EXPECT_TRUE(Contains(FailureAtRow(0, 1, row), place + "its cost or one"));
    EXPECT_TRUE(Contains(FailureAtRow(1, -1, row), place + "its weight"));
    EXPECT_TRUE(Contains(FailureAtRow(1, kNaN, row), place + "its weight"));
  }
}

TEST(Arrays, ShortenAStepOnWhichARowFails) {
  const std::vector<double> rows = UniformNumbers(3000, 0, 0.01);
  const auto lambda = [](auto* row, auto* a, auto* b, auto* r) {
    r[0] = log(b[0] + row[0]) + 3.0;
    r[1] = a[0];
    return b[0] + row[0] > -1.0;
  };
  Workload workload;
  workload.x = {0, 0, 5};
  workload.problem.AddResidualBlock(
      new AnyArray(new AnyFunctor(AnyFunctor::From(lambda)), rows.data(), 1000),
      nullptr, &workload.x[0], &workload.x[2]);
  EXPECT_EQ(SolveWorkload(&workload).termination_type, ceres::CONVERGENCE);
  EXPECT_NEAR(workload.x[2], std::exp(-3.0) - 0.005, 1e-3);
}

TEST(Arrays, RefuseTablesThatAreNotValid) {
  const double row[6] = {};
  const std::pair<MatchArray*, const char*> cases[] = {
      {new MatchArray(new Match, nullptr, 5), "null"},
      {new MatchArray(new Match, row, -1), "negative"},
      {new MatchArray(new Match, row, 1, nullptr, -6), "stride"},
      {new MatchArray(new Match, row, 715827883), "too many residuals"},
      {new MatchArray(new Match, row, int64_t{1} << 62), "too many residuals"}};
  for (const auto& [array, cause] : cases) {
    Workload workload;
    AddPose(&workload);
    workload.problem.AddResidualBlock(array, nullptr, &workload.x[0],
                                      &workload.x[4]);
    EXPECT_TRUE(Contains(ExpectFailure(&workload).message, cause));
    EXPECT_TRUE(std::isnan(Cost(&workload.problem)));
  }
}

TEST(RowSample, DrawsDistinctRowsFromAllOver) {
  for (const int64_t size : {1, 7, 999, 1000}) {
    for (const int64_t total : {1000, 1003, 2147483647}) {
      const auto sample = internal::RowSample(total).Draw(size, 1);
      std::vector<int32_t> rows(size);
      sample.List(0, size, rows.data());
      for (int64_t i = 0; i < size; ++i) {
        ASSERT_GE(rows[i], total * i / size);
        ASSERT_LT(rows[i], total * (i + 1) / size);
      }
      std::vector<int32_t> odd(size / 2);
      ASSERT_EQ(sample.Half(0).size() + odd.size(), size);
      sample.Half(1).List(0, sample.Half(1).size(), odd.data());
      for (size_t i = 0; i < odd.size(); ++i)
        ASSERT_EQ(odd[i], rows[2 * i + 1]);
      int32_t inner = -1;
      sample.Draw(1, 2).List(0, 1, &inner);
      EXPECT_TRUE(std::binary_search(rows.begin(), rows.end(), inner));
    }
  }
}

TEST(Covariance, IsTheInverseOfTheHessianOverAllParameters) {
  const std::vector<double> rows = MakeMatches(300);
  const ceres::HuberLoss loss(0.2);
  Twins twins(3);
  for (int i = 0; i < 3; ++i) twins.Add(rows, &loss, nullptr, i);
  twins.ExpectSameMinimum();
  SetParameters(twins.arrays.x, &twins.blocks);
  const auto listed = [](Workload* w) {
    w->problem.SetParameterBlockConstant(&w->x[10]);
    return std::vector<const double*>{&w->x[7], &w->x[10], &w->x[0]};
  };
  std::vector<double> ours;
  std::string error;
  ASSERT_TRUE(ComputeCovariance(twins.arrays.problem, listed(&twins.arrays),
                                &ours, &error, 2))
      << error;
  ceres::Covariance covariance({});
  std::vector<double> theirs(81);
  ASSERT_TRUE(covariance.Compute(listed(&twins.blocks), &twins.blocks.problem));
  covariance.GetCovarianceMatrixInTangentSpace(listed(&twins.blocks),
                                               theirs.data());
  ExpectClose(ours, theirs, 1e-9);
}

TEST(Covariance, SaysWhyThereIsNone) {
  // Two points leave a rotation about the line through them.
  std::vector<double> rows = MakeMatches(2);
  Workload workload;
  AddPose(&workload);
  AddArray(rows, nullptr, &workload);
  std::vector<double> result;
  std::string error;
  const auto failure = [&](const double* block) {
    EXPECT_FALSE(ComputeCovariance(workload.problem, {block}, &result, &error));
    return error;
  };
  EXPECT_TRUE(Contains(failure(&workload.x[4]), "singular"));
  EXPECT_TRUE(Contains(failure(rows.data()), "not in the problem"));
  rows[7] = kNaN;
  EXPECT_TRUE(Contains(failure(&workload.x[4]), "row 1 "));
}

}  // namespace
}  // namespace ceres_ext::test
