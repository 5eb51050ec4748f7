#include "problems/fit/fit.h"

#include <algorithm>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/interruption.h"
#include "gmock/gmock.h"
#include "problems/fit/predict.h"
#include "problems/model/metrics.h"
#include "tests/problems/fit/tables.h"

namespace ceres_ext::problems {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

// Mean loss + lambda |w|^2 over the features from `first` on, row by row.
double PlainObjective(const Table& table, const Model& model, int first = 0) {
  const Dataset data = table.dataset();
  std::vector<double> scores(model.num_outputs());
  double sum = 0.0;
  double total = 0.0;
  for (int i = 0; i < table.rows(); ++i) {
    model.Score(data, i, scores.data());
    sum += data.weight(i) * RowLoss(model, scores.data(), table.y[i]);
    total += data.weight(i);
  }
  double squares = 0.0;
  for (size_t j = first * scores.size(); j < model.weights.size(); ++j) {
    squares += model.weights[j] * model.weights[j];
  }
  return sum / total + model.lambda * squares;
}

TEST(Fit, NoWeightCanBeImprovedUnderAnyLoss) {
  for (const LossDescription& loss : AllLosses()) {
    SCOPED_TRACE(loss.name);
    Table table(loss.loss, 300, 3);
    for (int i = 0; i < table.rows(); ++i) {
      table.weights.push_back(i % 4);
      if (loss.loss != Loss::SOFTMAX) table.offsets.push_back(0.1 * (i % 3));
    }
    FitOptions options = OptionsFor(loss.loss);
    options.penalty.lambda = 0.05;
    options.penalty.unpenalized = {0};
    options.tolerance = 1e-10;
    FitResult result = table.FitWith(options);
    EXPECT_EQ(result.status, FitStatus::CONVERGED) << result.message;
    const double least = PlainObjective(table, result.model, 1);
    EXPECT_NEAR(result.objective, least, 1e-12);
    for (double& w : result.model.weights) {
      for (const double step : {1e-3, -1e-3}) {
        w += step;
        EXPECT_GT(PlainObjective(table, result.model, 1), least);
        w -= step;
      }
    }
  }
}

TEST(Fit, APenaltyAgainstTheSumIsDividedByTheTotalWeight) {
  const Table table(Loss::LOGISTIC, 200, 2);
  FitOptions options;
  options.class_weights = {1.0, 3.0};
  options.penalty.lambda = 5.0;
  options.penalty.against_sum = true;
  const FitResult result = table.FitWith(options);
  const double total = 200 + 2 * std::count(table.y.begin(), table.y.end(), 1);
  EXPECT_EQ(result.total_weight, total);
  EXPECT_DOUBLE_EQ(result.model.lambda, 5.0 / total);
}

TEST(Fit, ProportionsAreTheirTrialsOneByOne) {
  Table grouped(Loss::LOGISTIC, 60, 2);
  Table trials(Loss::LOGISTIC, 0, 2);
  grouped.labels.clear();
  for (int i = 0; i < grouped.rows(); ++i) {
    const int count = 1 + i % 5;
    const int successes = (i * i) % (count + 1);
    grouped.weights.push_back(count);
    grouped.y[i] = static_cast<double>(successes) / count;
    for (int k = 0; k < count; ++k) {
      trials.x.insert(trials.x.end(), {grouped.at(i, 0), grouped.at(i, 1)});
      trials.y.push_back(k < successes ? 1.0 : 0.0);
    }
  }
  const FitOptions options = OptionsFor(Loss::LOGISTIC);
  const FitResult result = grouped.FitWith(options);
  EXPECT_NEAR(result.objective, trials.FitWith(options).objective, 1e-6);
  EXPECT_NEAR(result.objective, PlainObjective(grouped, result.model), 1e-12);
  grouped.y[3] = 1.5;
  EXPECT_THAT(grouped.ErrorWith(options), HasSubstr("Row 4"));
}

TEST(Fit, AClassOfNoWeightIsLeftOut) {
  FitOptions options = OptionsFor(Loss::SOFTMAX);
  options.class_weights = {1.0, 0.0, 1.0};
  Table table(Loss::SOFTMAX, 200, 2);
  const FitResult result = table.FitWith(options);
  EXPECT_THAT(result.model.labels, ElementsAre("a", "c"));
  for (const double y : table.y) table.weights.push_back(y == 1 ? 0 : 1);
  EXPECT_EQ(table.FitWith(OptionsFor(Loss::SOFTMAX)).objective,
            result.objective);
}

TEST(Fit, TheCallbackSeesTheTraceAndCanCancel) {
  const Table table(Loss::POISSON, 500, 4);
  FitOptions options = OptionsFor(Loss::POISSON);
  options.progress_needs_model = true;
  options.subsampled_newton.function_sample.schedule =
      FunctionSampleSchedule::FULL;
  std::vector<double> seen;
  options.progress = [&](const FitProgress& progress) {
    seen.push_back(progress.objective);
    EXPECT_NEAR(PlainObjective(table, progress.model()), seen.back(), 1e-12);
    return progress.iteration < 1;
  };
  const FitResult result = table.FitWith(options);
  EXPECT_EQ(result.status, FitStatus::CANCELLED);
  ASSERT_EQ(result.Trace().size(), 2);
  EXPECT_THAT(seen, ElementsAre(result.Trace()[0].objective, result.objective));
}

TEST(Fit, CancellingOnceEndsACrossValidation) {
  FitOptions options;
  options.cross_validation.num_folds = 3;
  int calls = 0;
  options.progress = [&calls](const FitProgress&) { return ++calls != 2; };
  const FitResult result = Table(Loss::LOGISTIC, 200, 3).FitWith(options);
  EXPECT_EQ(result.status, FitStatus::CANCELLED);
  EXPECT_TRUE(result.cross_validation.stopped);
  EXPECT_EQ(calls, 2);
}

// A cancellation that is asked for in a step or a proof needs no further poll.
TEST(Fit, CanBeCancelledWithinAnIteration) {
  for (const double l1 : {0.0, 1e-3}) {
    const Table table(Loss::SOFTMAX, 400, 30);
    FitOptions options = OptionsFor(Loss::SOFTMAX);
    options.penalty.l1 = l1;
    int calls = 0;
    int last = 0;
    options.is_cancelled = [&] { return ++calls == last; };
    const FitResult whole = table.FitWith(options);
    const int total = calls;
    EXPECT_GT(total, 3 * (whole.iterations + 1));
    for (last = 1; last <= total; last += 1 + total / 20) {
      calls = 0;
      const FitResult result = table.FitWith(options);
      EXPECT_EQ(result.status, FitStatus::CANCELLED);
      EXPECT_EQ(calls, last);
      double penalty = 0.0;
      for (const double w : result.model.weights) penalty += l1 * std::abs(w);
      EXPECT_NEAR(PlainObjective(table, result.model) + penalty,
                  result.objective, 1e-12);
    }
  }
}

TEST(Fit, AFactorizationCanBeCutShort) {
  using ::ceres_ext::internal::Interruption;
  constexpr int kSize = 300;
  std::vector<double> matrix(size_t{kSize} * kSize);
  for (int i = 0; i < kSize; ++i) matrix[i * (kSize + 1)] = 4.0;
  const Interruption interruption([] { return true; });
  EXPECT_FALSE(Interruption::Allow([&] {
    return ::ceres_ext::internal::CholeskyFactor(kSize, matrix.data(), 1);
  }));
  EXPECT_EQ(matrix.front(), 2.0);
  EXPECT_EQ(matrix.back(), 4.0);
}

TEST(Fit, AProofTakesNoPassForEachClass) {
  constexpr int kClasses = 200;
  Table table(Loss::SOFTMAX, 3000, 4);
  table.labels.clear();
  for (int k = 0; k < kClasses; ++k) table.labels.push_back(std::to_string(k));
  for (int i = 0; i < table.rows(); ++i) table.y[i] = i % kClasses;
  for (double& entry : table.x) entry *= 30.0;
  for (const double l1 : {0.0, 1e-3}) {
    FitOptions options = OptionsFor(Loss::SOFTMAX);
    options.penalty.l1 = l1;
    const FitResult result = table.FitWith(options);
    EXPECT_EQ(result.status, FitStatus::CONVERGED) << result.message;
    EXPECT_LT(result.summary.work.all.hessian_products,
              (kClasses - 1) * table.rows());
  }
}

TEST(Fit, StartsFromTheModelThatItReplaces) {
  const Table table(Loss::SOFTMAX, 300, 3);
  FitOptions options;
  FitResult result = table.FitWith(options);
  const double least = result.objective;
  options.initial_model = &result.model;
  std::string error;
  ASSERT_TRUE(Fit(table.dataset(), options, &result, &error)) << error;
  EXPECT_NEAR(result.Trace()[0].objective, least, 1e-12);
}

TEST(Fit, NamesAFeatureWithNoFiniteOptimum) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::SOFTMAX, Loss::POISSON}) {
    Table table(loss, 300, 3);
    FitOptions options = OptionsFor(loss);
    options.penalty.lambda = 0.0;
    EXPECT_TRUE(table.FitWith(options).warnings.empty());
    // Under softmax the level has two of the three classes.
    const double most = loss == Loss::SOFTMAX ? 1.0 : 0.0;
    for (int i = 0; i < table.rows(); ++i) {
      table.at(i, 2) = i % 5 == 0 && table.y[i] <= most ? 1.0 : 0.0;
    }
    const FitResult result = table.FitWith(options);
    EXPECT_THAT(result.unbounded_features, ElementsAre(2));
    EXPECT_THAT(result.warnings, ElementsAre(HasSubstr("(3)")));
    options.penalty.lambda = 0.1;
    EXPECT_TRUE(table.FitWith(options).warnings.empty());
    options.penalty.unpenalized = {2};
    EXPECT_THAT(table.FitWith(options).unbounded_features, ElementsAre(2));
  }
}

TEST(Fit, RefusesBadDataWithAnyOptions) {
  FitOptions busy;
  busy.penalty.standardize = true;
  busy.balance_classes = true;
  busy.cross_validation.num_folds = 2;
  for (const FitOptions& options : {FitOptions(), busy}) {
    for (const double target : {-1.0, 0.5, 1e9, std::nan("")}) {
      Table table(Loss::SOFTMAX, 50, 2);
      table.y[6] = target;
      EXPECT_THAT(table.ErrorWith(options), HasSubstr("Row 7"));
    }
    Table table(Loss::LOGISTIC, 50, 2);
    table.x.pop_back();
    EXPECT_THAT(table.ErrorWith(options), HasSubstr("too short"));
    table.weights = {1.0};
    EXPECT_THAT(table.ErrorWith(options), HasSubstr("1 weights"));
  }
}

TEST(Predict, AgreesWithScoringRowByRow) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::SOFTMAX, Loss::POISSON}) {
    const Model model = Table(loss, 200, 5).FitWith(OptionsFor(loss)).model;
    Table table(loss, 9001, 5, 2);
    table.offsets = table.y;
    const Dataset batch = table.dataset();
    const int outputs = model.num_outputs();
    std::vector<double> scores(9001 * outputs);
    std::vector<double> responses;
    std::string error;
    ASSERT_TRUE(
        Predict(model, batch, Prediction::SCORES, 2, scores.data(), &error));
    ASSERT_TRUE(Predict(model, batch, &responses, &error));
    std::vector<double> z(outputs);
    for (int i = 0; i < table.rows(); ++i) {
      model.Score(batch, i, z.data());
      ASSERT_NEAR(scores[(i + 1) * outputs - 1], z.back(), 1e-12);
      const double wanted = loss == Loss::POISSON
                                ? std::exp(z[0])
                                : PredictClass(model, z.data());
      ASSERT_NEAR(responses[i], wanted, 1e-12 * wanted);
    }
    EXPECT_FALSE(
        Predict(model, Table(loss, 3, 6).dataset(), &responses, &error));
  }
}

}  // namespace
}  // namespace ceres_ext::problems
