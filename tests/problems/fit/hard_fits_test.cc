// Fits on which plain Newton steps crawl, run away or never stop.

#include <algorithm>
#include <cmath>

#include "tests/problems/fit/tables.h"

namespace ceres_ext::problems {
namespace {

// Two plain columns, and then the indicators of levels that get ever rarer.
Table WithRareLevels(Loss loss, int rows, uint64_t seed) {
  constexpr int kLevels = 12;
  Table table(loss, rows, 2 + kLevels, seed);
  for (int i = 0; i < rows; ++i) {
    const int level =
        i < kLevels ? i
                    : static_cast<int>(kLevels * std::pow(table.at(i, 2), 40));
    for (int k = 0; k < kLevels; ++k) table.at(i, 2 + k) = k == level;
  }
  return table;
}

FitResult ExpectConvergence(const Table& table, FitOptions options,
                            int iterations) {
  options.max_iterations = iterations;
  FitResult result = table.FitWith(options);
  EXPECT_EQ(result.status, FitStatus::CONVERGED) << result.message;
  EXPECT_LE(result.iterations, iterations);
  return result;
}

FitOptions WithLambda(Loss loss, double lambda) {
  FitOptions options = OptionsFor(loss);
  options.penalty.lambda = lambda;
  return options;
}

TEST(HardFits, ALeastLossOfZeroIsReached) {
  for (const Loss loss : {Loss::SQUARED, Loss::HUBER, Loss::POISSON,
                          Loss::GAMMA, Loss::TWEEDIE}) {
    for (const double lambda : {0.0, 0.3}) {
      SCOPED_TRACE(std::string(ToString(loss)) + " " + std::to_string(lambda));
      Table table(loss, 900, 3);
      const double slope = lambda > 0.0 ? 0.0 : 0.7;
      for (int i = 0; i < table.rows(); ++i) {
        const double z = 2.3 + slope * table.at(i, 1);
        table.y[i] = Describe(loss).link == Link::LOG ? std::exp(z) : z;
      }
      const Model model =
          ExpectConvergence(table, WithLambda(loss, lambda), 30).model;
      EXPECT_NEAR(model.intercept[0], 2.3, 1e-13);
      EXPECT_NEAR(model.weights[1], slope, 1e-13);
    }
  }
}

// Far above delta the loss is the absolute error, which scales with the labels.
TEST(HardFits, HuberTakesLabelsOfAnySize) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    FitOptions options = WithLambda(Loss::HUBER, 0.0);
    options.penalty.l1 = seed % 2 == 0 ? 0.0 : 1e-4;
    double first = 0.0;
    for (const double unit : {1e7, 1e12, 1e20}) {
      SCOPED_TRACE(std::to_string(seed) + " " + std::to_string(unit));
      Table table = WithRareLevels(Loss::HUBER, 300, seed);
      for (double& y : table.y) y = unit * (20.0 + y);
      const double least =
          ExpectConvergence(table, options, 80).objective / unit;
      if (first == 0.0) first = least;
      EXPECT_NEAR(least, first, 1e-6 * first);
    }
  }
}

// At Gamma's optimum, y / mean averages 1 within each level.
TEST(HardFits, GammaTakesHeavyTails) {
  for (uint64_t seed = 0; seed < 4; ++seed) {
    Table table = WithRareLevels(Loss::GAMMA, 2500, seed);
    for (double& y : table.y) y = 1e9 * std::pow(y, 4);
    const Model model =
        ExpectConvergence(table, WithLambda(Loss::GAMMA, 0.0), 25).model;
    for (int j = 2; j < table.columns; ++j) {
      double excess = 0.0;
      double count = 0.0;
      for (int i = 0; i < table.rows(); ++i) {
        double z = 0.0;
        model.Score(table.dataset(), i, &z);
        excess += table.at(i, j) * (table.y[i] * std::exp(-z) - 1.0);
        count += table.at(i, j);
      }
      EXPECT_NEAR(excess / count, 0.0, 0.02) << seed << " " << j;
    }
  }
}

TEST(HardFits, ALevelWithoutEventsKeepsAModestWeight) {
  Table table = WithRareLevels(Loss::TWEEDIE, 20000, 1);
  for (int i = 0; i < table.rows(); ++i) {
    if (table.at(i, 12) + table.at(i, 13) > 0.0) table.y[i] = 0.0;
  }
  const std::vector<double> weights =
      ExpectConvergence(table, WithLambda(Loss::TWEEDIE, 0.0), 50)
          .model.weights;
  EXPECT_GT(*std::min_element(weights.begin(), weights.end()), -200.0);
}

// The first samples may have all levels, and a later one miss the flat ones.
TEST(HardFits, NoSampleLetsALevelRunAway) {
  constexpr int kLevels = 60;
  for (uint64_t seed = 0; seed < 8; ++seed) {
    Table table(Loss::POISSON, 3000, 2 + kLevels, seed);
    for (int i = 0; i < table.rows(); ++i) {
      const int level = i < 6 ? i : 6 + i % (kLevels - 6);
      for (int k = 0; k < kLevels; ++k) table.at(i, 2 + k) = k == level;
      table.y[i] = level >= 6 && table.y[i] > 3.0;
    }
    const Model model =
        ExpectConvergence(table, WithLambda(Loss::POISSON, 0.0), 50).model;
    for (const double weight : model.weights)
      EXPECT_LT(std::abs(weight), 200.0) << seed;
  }
}

// A constant offset only moves the intercept, but starts the rows far out.
TEST(HardFits, AFewRowsOutweighTheRest) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    Table table(Loss::LOGISTIC, 160, 6, seed);
    for (int i = 0; i < 160; ++i) {
      table.weights.push_back(i % 45 == 0 ? 1e9 : 1.0);
      table.at(i, 5) = std::round(18500.0 + 20.0 * table.at(i, 5));
    }
    const FitOptions options = WithLambda(Loss::LOGISTIC, 0.0);
    const double least = ExpectConvergence(table, options, 60).objective;
    table.offsets.assign(160, 30.0);
    EXPECT_NEAR(ExpectConvergence(table, options, 60).objective, least,
                1e-6 * least);
  }
}

// Indicators take the place of an intercept, and a column is another in other
// units but for its rounding. The difference is as good a column as any.
TEST(HardFits, IndicatorsHideNoDirection) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    Table table(Loss::GAMMA, 500, 5, seed);
    Table plain = table;
    for (int i = 0; i < 500; ++i) {
      for (int k = 0; k < 2; ++k)
        table.at(i, 3 + k) = plain.at(i, 3 + k) = i % 2 == k;
      const double exact = 273.15 + 10.0 * table.at(i, 1);
      table.at(i, 2) = static_cast<float>(exact);
      plain.at(i, 2) = table.at(i, 2) - exact;
    }
    FitOptions options = WithLambda(Loss::GAMMA, 0.0);
    options.intercept = false;
    const double least = plain.FitWith(options).objective;
    EXPECT_NEAR(ExpectConvergence(table, options, 60).objective, least,
                1e-6 * least);
  }
}

}  // namespace
}  // namespace ceres_ext::problems
