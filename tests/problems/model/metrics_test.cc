#include "problems/model/metrics.h"

#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <random>

namespace ceres_ext::problems {
namespace {

struct Scored {
  double score;
  double target;
  double weight;
};

std::map<std::string, double> MetricsOf(Loss loss,
                                        const std::vector<Scored>& rows) {
  Model model;
  model.loss = loss;
  model.intercept = {0.0};
  Metrics metrics(model);
  for (const Scored& row : rows)
    metrics.Add(&row.score, row.target, row.weight);
  const auto values = metrics.Values();
  return {values.begin(), values.end()};
}

double AucOverPairs(const std::vector<Scored>& rows) {
  double wins = 0.0;
  double total = 0.0;
  for (const Scored& a : rows) {
    if (a.target == 0) continue;
    for (const Scored& b : rows) {
      if (b.target == 1) continue;
      const double weight = a.weight * b.weight;
      total += weight;
      if (a.score >= b.score) wins += a.score > b.score ? weight : weight / 2;
    }
  }
  return wins / total;
}

TEST(Metrics, TwoClassesByHand) {
  const double odds = std::log(3.0);
  const auto values = MetricsOf(
      Loss::LOGISTIC, {{odds, 1, 2}, {odds, 0, 1}, {-odds, 0, 1}, {9, -1, 1}});
  EXPECT_DOUBLE_EQ(values.at("accuracy"), 3.0 / 5);
  EXPECT_DOUBLE_EQ(values.at("log_loss"),
                   -(3 * std::log(0.75) + std::log(0.25)) / 4);
  EXPECT_DOUBLE_EQ(values.at("auc"), 0.75);
  EXPECT_EQ(MetricsOf(Loss::LOGISTIC, {{1, 1, 1}}).count("auc"), 0U);
  EXPECT_TRUE(MetricsOf(Loss::LOGISTIC, {}).empty());
}

TEST(Metrics, RegressionsByHand) {
  const auto squared = MetricsOf(Loss::SQUARED, {{1, 0, 1}, {2, 4, 3}});
  EXPECT_DOUBLE_EQ(squared.at("rmse"), std::sqrt(13.0 / 4));
  EXPECT_DOUBLE_EQ(squared.at("mae"), 7.0 / 4);
  EXPECT_NEAR(squared.at("r_squared"), 1.0 - 13.0 / 12, 1e-15);
  const auto poisson = MetricsOf(Loss::POISSON, {{0, 0, 1}, {0, 2, 1}});
  EXPECT_DOUBLE_EQ(poisson.at("deviance"), 2 * std::log(2.0));
  EXPECT_DOUBLE_EQ(poisson.at("rmse"), 1.0);
}

TEST(Metrics, HugeScoresDoNotOverflow) {
  EXPECT_EQ(MetricsOf(Loss::LOGISTIC, {{-1000, 1, 1}}).at("log_loss"), 1000.0);
  Model model;
  model.loss = Loss::SOFTMAX;
  model.intercept.resize(3);
  const std::vector<double> scores = {1000, -1000, 1000};
  EXPECT_DOUBLE_EQ(RowLoss(model, scores.data(), 1), 2000 + std::log(2.0));
  std::vector<double> probabilities(3);
  PredictProbabilities(model, scores.data(), probabilities.data());
  EXPECT_EQ(probabilities, (std::vector{0.5, 0.0, 0.5}));
}

TEST(Auc, MatchesACountOverAllPairs) {
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  for (int trial = 0; trial < 12; ++trial) {
    const bool ties = trial % 2 == 0;
    const unsigned rarity = trial % 3 == 0 ? 200 : 2;
    std::vector<Scored> rows;
    for (int i = 0; i < 3000; ++i) {
      const double target = random() % rarity == 0 ? 1 : 0;
      const double score = target + normal(random);
      rows.push_back({ties ? std::round(4 * score) : 1e6 + 1e-3 * score, target,
                      static_cast<double>(random() % 3)});
    }
    Auc exact;
    Auc binned(256);
    for (const Scored& row : rows) {
      exact.Add(row.score, row.target > 0, row.weight);
      binned.Add(row.score, row.target > 0, row.weight);
    }
    const double expected = AucOverPairs(rows);
    EXPECT_NEAR(exact.Value().value_or(-1), expected, 1e-12);
    EXPECT_NEAR(binned.Value().value_or(-1), expected,
                ties ? 1e-12 : 2.0 / 256);
  }
}

}  // namespace
}  // namespace ceres_ext::problems
