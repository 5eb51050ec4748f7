// L1 penalties, bounds and paths.

#include <algorithm>

#include "gmock/gmock.h"
#include "problems/model/metrics.h"
#include "tests/problems/fit/tables.h"

namespace ceres_ext::problems {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

// The slope of the mean loss by `weight`, which is in `model`, from central
// differences.
double SlopeBy(double* weight, const Model& model, const Table& table) {
  constexpr double kStep = 1e-6;
  const Dataset data = table.dataset();
  const double centre = *weight;
  std::vector<double> scores(model.num_outputs());
  double difference = 0.0;
  double total = 0.0;
  for (const double sign : {1.0, -1.0}) {
    *weight = centre + sign * kStep;
    for (int i = 0; i < table.rows(); ++i) {
      model.Score(data, i, scores.data());
      difference +=
          sign * data.weight(i) * RowLoss(model, scores.data(), table.y[i]);
      total += data.weight(i);
    }
  }
  *weight = centre;
  return difference / (kStep * total);
}

// The Karush-Kuhn-Tucker conditions: no weight may move the way in which the
// objective falls. A weight that should be zero fails them unless it is exact.
void ExpectOptimal(const Table& table, const Penalty& penalty, Model model) {
  constexpr double kSlack = 2e-5;
  for (double& intercept : model.intercept) {
    EXPECT_NEAR(SlopeBy(&intercept, model, table), 0.0, kSlack);
  }
  for (size_t i = 0; i < model.weights.size(); ++i) {
    const size_t j = i / model.num_outputs();
    const double w = model.weights[i];
    const std::vector<int>& free = penalty.unpenalized;
    const double scale = std::count(free.begin(), free.end(), j) > 0 ? 0 : 1;
    const double slope =
        SlopeBy(&model.weights[i], model, table) + 2 * scale * model.lambda * w;
    const double l1 = scale * model.l1;
    const double lower =
        penalty.lower_bounds.empty() ? -HUGE_VAL : penalty.lower_bounds[j];
    const double upper =
        penalty.upper_bounds.empty() ? HUGE_VAL : penalty.upper_bounds[j];
    EXPECT_TRUE(lower <= w && w <= upper) << i;
    EXPECT_TRUE(w == upper || slope + (w < 0 ? -l1 : l1) > -kSlack) << i;
    EXPECT_TRUE(w == lower || slope + (w > 0 ? l1 : -l1) < kSlack) << i;
  }
}

FitOptions Accurate(Loss loss) {
  FitOptions options = OptionsFor(loss);
  options.tolerance = 1e-11;
  return options;
}

// Each bit of `variant` adds something to the lasso.
Penalty PenaltyVariant(int variant, int columns) {
  Penalty penalty;
  penalty.l1 = 0.02;
  if ((variant & 1) != 0) penalty.lambda = 0.03;
  if ((variant & 2) != 0) penalty.unpenalized = {1, 4};
  if ((variant & 4) != 0) {
    penalty.lower_bounds.assign(columns, -0.1);
    penalty.upper_bounds.assign(columns, HUGE_VAL);
    penalty.upper_bounds[0] = 0.2;
    penalty.lower_bounds[2] = 0.05;
    penalty.lower_bounds[3] = 0.0;
  }
  return penalty;
}

// The table has a repeated column, and rows without weight.
void ExpectOptimalFit(Loss loss, int variant, int seed) {
  const bool wide = variant % 3 == 1;
  Table table(loss, wide ? 60 : 300, wide ? 80 : 10, seed);
  for (int i = 0; i < table.rows(); ++i) {
    table.at(i, 5) = table.at(i, 0);
    table.weights.push_back(i % 4);
    if (loss != Loss::SOFTMAX) table.offsets.push_back(0.1 * (i % 3));
  }
  FitOptions options = Accurate(loss);
  options.penalty = PenaltyVariant(variant, table.columns);
  const FitResult result = table.FitWith(options);
  EXPECT_EQ(result.status, FitStatus::CONVERGED) << result.message;
  EXPECT_EQ(result.model.lambda, options.penalty.lambda.value_or(0.0));
  ExpectOptimal(table, options.penalty, result.model);
}

TEST(L1, EveryLossMeetsTheOptimalityConditions) {
  for (const LossDescription& loss : AllLosses()) {
    for (int variant = 0; variant < 8; ++variant) {
      SCOPED_TRACE(loss.name + std::to_string(variant));
      ExpectOptimalFit(loss.loss, variant, variant + 1);
    }
  }
}

// The Hessian is singular along those weights. What that does depends on
// rounding, so it takes many tables to show.
TEST(L1, ASoftmaxWithUnpenalizedWeightsIsProven) {
  for (int seed = 1; seed <= 64; ++seed) {
    SCOPED_TRACE(seed);
    const int variant = (seed - 1) % 8;
    if ((variant & 2) != 0) ExpectOptimalFit(Loss::SOFTMAX, variant, seed);
  }
}

// The rounding errors of the gradient rival what the proof may take of so weak
// a penalty, in more and more columns as their sizes grow.
TEST(L1, AWeakPenaltyOnManyRowsIsProven) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::SQUARED, Loss::HUBER}) {
    Table table(loss, 20000, 60);
    for (int i = 0; i < table.rows(); ++i) {
      for (int j = 0; j < table.columns; ++j) {
        table.at(i, j) *= std::pow(10.0, j / 20.0);
      }
    }
    for (const double l1 : {1e-5, 1e-6, 1e-7, 1e-8}) {
      FitOptions options = OptionsFor(loss);
      options.penalty.l1 = l1;
      const FitResult result = table.FitWith(options);
      EXPECT_EQ(result.status, FitStatus::CONVERGED) << result.message;
      EXPECT_LE(result.iterations, 12) << ToString(loss) << ", " << l1;
    }
  }
}

TEST(L1, StandardizingIgnoresUnits) {
  const Table table(Loss::POISSON, 300, 6);
  Table scaled = table;
  for (int i = 0; i < 300; ++i) scaled.at(i, 0) = 1e4 * scaled.at(i, 0) + 1e6;
  FitOptions options = Accurate(Loss::POISSON);
  options.penalty.l1 = 0.1;
  options.penalty.standardize = true;
  const Model model = table.FitWith(options).model;
  EXPECT_GT(model.weights[0], 0.5);
  EXPECT_NEAR(1e4 * scaled.FitWith(options).model.weights[0], model.weights[0],
              1e-4);
}

TEST(L1, UnpenalizedWeightsOfASoftmaxStayCentred) {
  for (int seed = 1; seed <= 8; ++seed) {
    FitOptions options = Accurate(Loss::SOFTMAX);
    options.penalty.l1 = 0.02;
    options.penalty.unpenalized = {1, 4};
    const Model model =
        Table(Loss::SOFTMAX, 300, 10, seed).FitWith(options).model;
    for (const int j : options.penalty.unpenalized) {
      const double* w = &model.weights[3 * static_cast<size_t>(j)];
      EXPECT_NEAR(w[0] + w[1] + w[2], 0.0, 1e-9) << seed;
    }
  }
}

TEST(Bounds, NonNegativeLeastSquares) {
  const Table table(Loss::SQUARED, 400, 8);
  FitOptions options = Accurate(Loss::SQUARED);
  options.penalty.lambda = 0.0;
  options.penalty.lower_bounds.assign(8, 0.0);
  const Model model = table.FitWith(options).model;
  EXPECT_EQ(model.weights[1], 0.0);
  ExpectOptimal(table, options.penalty, model);
}

TEST(Bounds, CanPreventSeparation) {
  Table table(Loss::LOGISTIC, 100, 2);
  for (int i = 0; i < 100; ++i) table.at(i, 1) = 2.0 * table.y[i] - 1.0;
  FitOptions options = OptionsFor(Loss::LOGISTIC);
  options.penalty.lambda = 0.0;
  options.penalty.lower_bounds = {0.0, 0.0};
  EXPECT_EQ(table.FitWith(options).status, FitStatus::SEPARABLE);
  options.penalty.upper_bounds = {HUGE_VAL, 5.0};
  const FitResult result = table.FitWith(options);
  EXPECT_EQ(result.status, FitStatus::CONVERGED);
  EXPECT_EQ(result.model.weights[1], 5.0);
  EXPECT_THAT(result.warnings, ElementsAre());
}

TEST(L1Path, StartsWhereTheFirstWeightLeavesZeroAndStaysOptimal) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::SOFTMAX, Loss::GAMMA}) {
    for (const int variant : {0, 1, 6}) {
      SCOPED_TRACE(ToString(loss) + std::to_string(variant));
      const Table table(loss, 200, 6);
      FitOptions options = Accurate(loss);
      options.penalty = PenaltyVariant(variant & 6, 6);
      options.penalty.l1 = 0.0;
      if (variant == 1) options.penalty.l1_ratio = 0.25;
      options.l1_path = {{}, 12, 0.01};
      const FitResult result = table.FitWith(options);
      const std::vector<PathPoint>& path = result.path;
      ASSERT_EQ(path.size(), 12);
      EXPECT_NEAR(result.model.l1, 0.01 * path[0].l1, 1e-12);
      for (const PathPoint& point : path) {
        EXPECT_DOUBLE_EQ(point.lambda, variant == 1 ? 1.5 * point.l1 : 0.0);
        ExpectOptimal(table, options.penalty, result.ModelAt(point));
      }
      // Two features are unpenalised, and one is held above zero.
      const size_t held = variant == 6 ? 3 * path[0].intercept.size() : 0;
      EXPECT_LE(path[0].weights.size(), held);
      options.l1_path = {{0.99 * path[0].l1}, 2, {}};
      const PathPoint next = table.FitWith(options).path.at(0);
      EXPECT_LT(next.objective, path[0].objective - 1e-9);
    }
  }
}

TEST(L1Path, CrossValidationFindsTheFeaturesThatMatter) {
  const Table table(Loss::SQUARED, 3000, 30);
  FitOptions options = OptionsFor(Loss::SQUARED);
  options.l1_path.emplace().length = 40;
  options.cross_validation.num_folds = 5;
  const FitResult least = table.FitWith(options);
  options.cross_validation.one_standard_error = true;
  const FitResult simple = table.FitWith(options);
  const auto& [scores, best, chosen, stopped] = simple.cross_validation;
  ASSERT_EQ(simple.path.size(), scores.size());
  ASSERT_TRUE(0 < chosen && chosen < best && best + 1 < scores.size());
  const double limit = scores[best].loss + scores[best].standard_error;
  EXPECT_TRUE(scores[chosen].loss <= limit && scores[chosen - 1].loss > limit);
  EXPECT_EQ(least.model.l1, scores[best].l1);
  EXPECT_EQ(simple.model.l1, scores[chosen].l1);
  EXPECT_TRUE(least.model.weights[0] > 0.5 && least.model.weights[1] < -0.2);
  EXPECT_LE(NumNonzeros(simple.model), 2);
  EXPECT_EQ(simple.model.weights, simple.ModelAt(simple.path[chosen]).weights);
  EXPECT_EQ(simple.objective, simple.path[chosen].objective);
}

TEST(L1Path, CrossValidationGoesOnWhileTheLossFalls) {
  Table table(Loss::SQUARED, 500, 2);
  for (int i = 0; i < 500; ++i) {
    table.y[i] = table.at(i, 0) + table.at(i, 1);
    table.at(i, 0) *= 3e3;
  }
  FitOptions options = OptionsFor(Loss::SQUARED);
  options.l1_path.emplace().length = 20;
  options.cross_validation.num_folds = 3;
  EXPECT_NEAR(table.FitWith(options).model.weights[1], 1.0, 0.02);
}

TEST(L1Path, CancellingKeepsThePointsSoFar) {
  FitOptions options;
  options.l1_path = {{0.1, 0.01, 0.001}, 2, {}};
  options.progress = [](const FitProgress& now) { return now.l1 > 0.005; };
  const FitResult result = Table(Loss::LOGISTIC, 200, 3).FitWith(options);
  EXPECT_EQ(result.status, FitStatus::CANCELLED);
  EXPECT_EQ(result.path.size(), 2);
}

TEST(L1, RefusesWhatMakesNoSense) {
  const Table table(Loss::LOGISTIC, 50, 2);
  const auto error_with = [&table](auto change) {
    FitOptions options;
    options.penalty.l1 = 0.1;
    change(options, options.penalty);
    return table.ErrorWith(options);
  };
  EXPECT_THAT(error_with([](auto&, Penalty& p) { p.l1 = NAN; }),
              HasSubstr("`l1`"));
  EXPECT_THAT(error_with([](auto&, Penalty& p) { p.l1_ratio = 0.0; }),
              HasSubstr("`l1_ratio`"));
  EXPECT_THAT(error_with([](auto&, Penalty& p) { p.lower_bounds = {0.0}; }),
              HasSubstr("1 entries for 2 features"));
  EXPECT_THAT(error_with([](auto&, Penalty& p) {
                p.upper_bounds = {1.0, NAN};
              }),
              HasSubstr("feature 2"));
  EXPECT_THAT(error_with([](FitOptions& o, auto&) { o.l1_path.emplace(); }),
              HasSubstr("`l1_path`"));
  EXPECT_THAT(
      error_with([](FitOptions& o, auto&) { o.minimizer = LINE_SEARCH; }),
      HasSubstr("`minimizer`"));
}

}  // namespace
}  // namespace ceres_ext::problems
