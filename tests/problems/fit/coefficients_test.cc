#include "Eigen/Dense"
#include "gmock/gmock.h"
#include "problems/fit/internal/student_t.h"
#include "tests/problems/fit/tables.h"

namespace ceres_ext::problems {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

FitOptions Unpenalized(Loss loss, bool robust = false) {
  FitOptions options = OptionsFor(loss);
  options.penalty.lambda = 0.0;
  options.coefficients.emplace().robust = robust;
  return options;
}

// Least squares, with a solve that ends at its start.
FitOptions LeftToPolishing() {
  FitOptions options = Unpenalized(Loss::SQUARED);
  options.gradient_tolerance = 1e100;
  return options;
}

TEST(StudentT, AgreesWithClosedForms) {
  EXPECT_NEAR(internal::TwoSidedTail(3.0, 1), 1 - 2 * std::atan(3.0) / M_PI,
              1e-14);
  EXPECT_NEAR(internal::TwoSidedTail(-3.0, 2), 1 - 3 / std::sqrt(11.0), 1e-14);
  EXPECT_NEAR(internal::CriticalValue(0.05, 1), std::tan(0.475 * M_PI), 1e-11);
  for (const double many : {1e7, HUGE_VAL}) {
    EXPECT_NEAR(internal::CriticalValue(0.05, many), 1.959964, 1e-6);
  }
}

// The textbook formulas for a variance of mean^power.
TEST(Coefficients, AgreeWithADenseComputation) {
  for (const auto& [loss, power] :
       {std::pair(Loss::POISSON, 1.0), std::pair(Loss::TWEEDIE, 1.5),
        std::pair(Loss::GAMMA, 2.0)}) {
    Table table(loss, 200, 2);
    for (int i = 0; i < 200; ++i) {
      table.weights.push_back(i % 3);
      table.offsets.push_back(0.1 * (i % 4));
    }
    const auto rows = table.FitWith(Unpenalized(loss)).coefficients.rows;
    const auto robust =
        table.FitWith(Unpenalized(loss, true)).coefficients.rows;
    const Eigen::Vector3d w(rows[0].estimate, rows[1].estimate,
                            rows[2].estimate);
    Eigen::Matrix3d expected = Eigen::Matrix3d::Zero();
    Eigen::Matrix3d observed = expected;
    Eigen::Matrix3d middle = expected;
    Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
    double pearson = 0.0;
    for (int i = 0; i < 200; ++i) {
      const Eigen::Vector3d x(1.0, table.at(i, 0), table.at(i, 1));
      const double mean = std::exp(x.dot(w) + table.offsets[i]);
      const double slope = (mean - table.y[i]) * std::pow(mean, 1 - power);
      const Eigen::Matrix3d outer = table.weights[i] * x * x.transpose();
      expected += std::pow(mean, 2 - power) * outer;
      observed += (std::pow(mean, 2 - power) + (1 - power) * slope) * outer;
      middle += slope * slope * outer;
      gradient += table.weights[i] * slope * x;
      pearson += table.weights[i] * slope * slope / std::pow(mean, 2 - power);
    }
    const double dispersion = loss == Loss::POISSON ? 1.0 : pearson / (199 - 3);
    const Eigen::Matrix3d inverse = observed.inverse();
    for (int j = 0; j < 3; ++j) {
      const double error = std::sqrt(dispersion * expected.inverse()(j, j));
      EXPECT_NEAR(rows[j].std_error, error, 1e-6 * error);
      EXPECT_NEAR(robust[j].std_error,
                  std::sqrt((inverse * middle * inverse)(j, j)), 1e-6 * error);
      EXPECT_LT(std::abs((inverse * gradient)[j]), 1e-4 * error);
    }
  }
}

// A sparse row costs the square of its entries, and a fuller one goes into a
// dense panel. With a mean for each level, least squares has closed forms.
TEST(Coefficients, ManyLevelsHaveTheErrorsOfTheirMeans) {
  constexpr int kLevels = 70;
  constexpr int kEach = 5;
  Table table(Loss::SQUARED, kLevels * kEach, kLevels);
  Eigen::Array<double, kLevels, kEach> y;
  for (int i = 0; i < table.rows(); ++i) {
    for (int k = 0; k < kLevels; ++k) table.at(i, k) = k == i % kLevels;
    y(i) = table.y[i];
  }
  const Eigen::ArrayXd squares =
      (y.colwise() - y.rowwise().mean()).square().rowwise().sum();
  const double variance = squares.sum() / (kLevels * (kEach - 1));
  // The last level is the reference.
  const auto plain =
      table.FitWith(Unpenalized(Loss::SQUARED)).coefficients.rows;
  const auto robust =
      table.FitWith(Unpenalized(Loss::SQUARED, true)).coefficients.rows;
  for (int k = 0; k + 1 < kLevels; ++k) {
    EXPECT_NEAR(plain[1 + k].std_error, std::sqrt(2 * variance / kEach), 1e-9);
    EXPECT_NEAR(robust[1 + k].std_error,
                std::sqrt(squares[k] + squares[kLevels - 1]) / kEach, 1e-9);
  }
}

TEST(Coefficients, CanBeCutShort) {
  const Table table(Loss::POISSON, 200, 3);
  FitOptions options = Unpenalized(Loss::POISSON, true);
  int calls = 0;
  int last = 0;
  options.is_cancelled = [&] { return ++calls == last; };
  ASSERT_TRUE(table.FitWith(options).coefficients.has_errors);
  last = std::exchange(calls, 0) - 1;
  const FitResult result = table.FitWith(options);
  EXPECT_EQ(calls, last);
  EXPECT_EQ(result.status, FitStatus::CANCELLED);
  EXPECT_FALSE(result.coefficients.has_errors);
  EXPECT_THAT(result.warnings, Contains(HasSubstr("cut short")));
}

TEST(Coefficients, IntervalsCoverTheTruth) {
  for (const Loss loss :
       {Loss::LOGISTIC, Loss::SQUARED, Loss::GAMMA, Loss::HUBER}) {
    // Few rows show whether t has the right degrees of freedom.
    const int size = loss == Loss::SQUARED ? 7 : 300;
    int covered = 0;
    for (int seed = 0; seed < 500; ++seed) {
      const auto rows = Table(loss, size, 2, seed)
                            .FitWith(Unpenalized(loss))
                            .coefficients.rows;
      for (const auto& [j, truth] : {std::pair(1, 1.0), std::pair(2, -0.5)}) {
        covered += rows[j].ci_low <= truth && truth <= rows[j].ci_high ? 1 : 0;
      }
    }
    // Three standard deviations of a binomial count.
    EXPECT_NEAR(covered, 950, 21) << ToString(loss);
  }
}

TEST(Coefficients, SoftmaxOfTwoClassesIsLogistic) {
  const Table table(Loss::LOGISTIC, 200, 2);
  for (const bool robust : {false, true}) {
    const auto two =
        table.FitWith(Unpenalized(Loss::SOFTMAX, robust)).coefficients.rows;
    const auto one =
        table.FitWith(Unpenalized(Loss::LOGISTIC, robust)).coefficients.rows;
    ASSERT_EQ(two.size(), 3);
    EXPECT_EQ(two[1].name, "b:1");
    EXPECT_NEAR(two[1].estimate, one[1].estimate, 1e-6);
    EXPECT_NEAR(two[1].std_error, one[1].std_error, 1e-6);
  }
}

TEST(Coefficients, TheFirstLevelIsTheReferenceAndACopyIsNamed) {
  Table table(Loss::SQUARED, 90, 5);
  std::vector<double> means(3);
  for (int i = 0; i < 90; ++i) {
    for (int level = 0; level < 3; ++level) table.at(i, level) = i % 3 == level;
    table.at(i, 3) = 0.1 + 0.3 * table.at(i, 1);
    table.at(i, 4) = 0.0;
    means[i % 3] += table.y[i] / 30;
  }
  FitOptions options = Unpenalized(Loss::SQUARED);
  InputSchema& schema = options.schema.emplace();
  schema.num_features = 5;
  schema.columns.resize(3);
  schema.columns[0].name = "g";
  schema.columns[0].role = TableColumn::Role::TEXT;
  schema.columns[0].levels = {"a", "b", "c"};
  schema.columns[1].name = "copy";
  schema.columns[2].name = "zero";
  const FitResult result = table.FitWith(options);
  const std::vector<Coefficient>& rows = result.coefficients.rows;
  ASSERT_EQ(rows.size(), 5);
  EXPECT_NEAR(rows[0].estimate, means[0], 1e-7);
  EXPECT_EQ(rows[2].name, "g=c");
  EXPECT_NEAR(rows[2].estimate, means[2] - means[0], 1e-7);
  EXPECT_TRUE(std::isnan(rows[3].estimate));
  EXPECT_THAT(result.warnings, Contains(HasSubstr("copy, zero")));
  EXPECT_EQ(result.model.weights[0], 0.0);

  options.intercept = false;
  const Coefficient first = table.FitWith(options).coefficients.rows[0];
  EXPECT_EQ(first.name, "g=a");
  EXPECT_NEAR(first.estimate, means[0], 1e-7);
}

TEST(Coefficients, NearlyEqualColumnsKeepTheirDifference) {
  Table plain(Loss::SQUARED, 300, 2);
  for (int i = 0; i < 300; ++i) {
    plain.at(i, 0) = std::round(1e3 * plain.at(i, 0));
    plain.at(i, 1) = 1.7e12 + std::round(1e10 * plain.at(i, 1));
  }
  // The end and the start, in place of the duration and the start.
  Table times = plain;
  for (int i = 0; i < 300; ++i) times.at(i, 0) += times.at(i, 1);
  const FitOptions options = LeftToPolishing();
  const Coefficient wanted = plain.FitWith(options).coefficients.rows[1];
  const Coefficient got = times.FitWith(options).coefficients.rows[1];
  EXPECT_NEAR(got.estimate, wanted.estimate, 1e-4 * wanted.std_error);
  EXPECT_NEAR(got.std_error, wanted.std_error, 1e-5 * wanted.std_error);
}

void ExpectSameFigures(const Coefficient& got, const Coefficient& wanted) {
  EXPECT_NEAR(got.estimate, wanted.estimate, 1e-4 * wanted.std_error);
  EXPECT_NEAR(got.std_error, wanted.std_error, 1e-5 * wanted.std_error);
}

// A mean of w values is those values' sum, with the offset ln w. For least
// squares it is the row times the root of w.
TEST(Coefficients, PrecisionsAreNotFrequencies) {
  for (const Loss loss : {Loss::POISSON, Loss::SQUARED}) {
    Table weighted(loss, 100, 2);
    Table plain = weighted;
    for (int i = 0; i < 100; ++i) {
      const double w = weighted.weights.emplace_back(0.001 * (1 + i % 7));
      if (loss == Loss::POISSON) {
        plain.offsets.push_back(std::log(w));
        plain.y[i] *= w;
        continue;
      }
      for (double* x : {&plain.y[i], &plain.at(i, 0), &plain.at(i, 1)}) {
        *x *= std::sqrt(w);
      }
    }
    for (const bool robust : {false, true}) {
      FitOptions options = Unpenalized(loss, robust);
      options.intercept = false;
      const Coefficient wanted = plain.FitWith(options).coefficients.rows[0];
      options.coefficients->weight_kind = WeightKind::PRECISION;
      const Coefficient got = weighted.FitWith(options).coefficients.rows[0];
      ExpectSameFigures(got, wanted);
      EXPECT_NEAR(got.p_value, wanted.p_value, 1e-4 * wanted.p_value);
    }
  }
}

// The other figures are those of the table without the level's rows.
TEST(Coefficients, ALevelWithoutEventsCostsOnlyItsOwnFigures) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::POISSON, Loss::TWEEDIE}) {
    for (const int empty : {0, 1}) {
      Table table(loss, 300, 4);
      for (int i = 0; i < 300; ++i) {
        for (int k = 0; k < 3; ++k) table.at(i, 1 + k) = i % 3 == k;
        if (i % 3 == empty) table.y[i] = 0.0;
      }
      Table rest = table;
      for (int i = 0; i < 300; ++i) rest.weights.push_back(i % 3 != empty);
      FitOptions options = Unpenalized(loss);
      InputSchema& schema = options.schema.emplace();
      schema.num_features = 4;
      schema.columns = {{"x", TableColumn::Role::NUMBER, 0.0, {}},
                        {"g", TableColumn::Role::TEXT, 0.0, {"a", "b", "c"}}};
      const FitResult result = table.FitWith(options);
      const auto& rows = result.coefficients.rows;
      const auto wanted = rest.FitWith(options).coefficients.rows;
      ASSERT_EQ(rows.size(), 4);
      for (const int j : {0, 1, 3}) ExpectSameFigures(rows[j], wanted[j]);
      EXPECT_TRUE(std::isnan(rows[2].estimate));
      EXPECT_THAT(result.warnings,
                  Contains(HasSubstr("no figures for " + rows[2].name)));
    }
  }
}

TEST(Coefficients, ALevelWithoutAClassCostsOnlyThatFigure) {
  Table table(Loss::SOFTMAX, 300, 3);
  for (int i = 0; i < 300; ++i) table.at(i, 2) = i % 5 == 0 && table.y[i] < 2;
  for (const Coefficient& row :
       table.FitWith(Unpenalized(Loss::SOFTMAX)).coefficients.rows) {
    EXPECT_EQ(row.std_error < 1.0, row.name != "c:3") << row.name;
  }
}

// The row with the code is fitted perfectly, and yet the optimum is finite.
TEST(Coefficients, AHugeCodeIsNoSeparation) {
  Table table(Loss::LOGISTIC, 200, 2);
  table.y[0] = 1.0;
  table.at(0, 0) = 1e12;
  const auto got = table.FitWith(Unpenalized(Loss::LOGISTIC)).coefficients.rows;
  table.weights.assign(200, 1.0);
  table.weights[0] = 0.0;
  const auto wanted =
      table.FitWith(Unpenalized(Loss::LOGISTIC)).coefficients.rows;
  for (int j = 0; j < 3; ++j) ExpectSameFigures(got[j], wanted[j]);
}

TEST(Coefficients, NoSandwichRestsOnAFewRows) {
  Table table(Loss::HUBER, 200, 3);
  FitOptions options = Unpenalized(Loss::HUBER);
  options.loss_parameter = 0.02;
  const FitResult result = table.FitWith(options);
  EXPECT_FALSE(result.coefficients.has_errors);
  EXPECT_THAT(result.warnings, Contains(HasSubstr("`huber_delta`")));
  EXPECT_NEAR(result.coefficients.rows[1].estimate, 1.0, 0.7);

  // A level of one row has no residual.
  for (int i = 0; i < 200; ++i) table.at(i, 2) = i == 7;
  for (const Loss loss : {Loss::HUBER, Loss::SQUARED}) {
    const auto rows = table.FitWith(Unpenalized(loss, true)).coefficients.rows;
    EXPECT_GT(rows[1].std_error, 0.1);
    EXPECT_TRUE(std::isnan(rows[3].std_error));
  }
}

TEST(Coefficients, SayWhyThereAreNoFigures) {
  // The difference of two features separates some rows, and neither does alone.
  Table table(Loss::LOGISTIC, 200, 3);
  for (int i = 0; i < 200; ++i) {
    table.at(i, 2) = table.at(i, 1) + (i % 9 == 0 ? table.y[i] : 0.0);
  }
  FitOptions options = Unpenalized(Loss::LOGISTIC);
  CoefficientTable found = table.FitWith(options).coefficients;
  EXPECT_THAT(found.description, HasSubstr("separation"));
  EXPECT_GT(found.rows[1].std_error, 0.1);
  EXPECT_TRUE(std::isnan(found.rows[2].estimate));
  EXPECT_TRUE(std::isnan(found.rows[3].estimate));

  options.penalty.lambda = 0.01;
  found = table.FitWith(options).coefficients;
  EXPECT_THAT(found.description, HasSubstr("penalty"));
  EXPECT_TRUE(std::isnan(found.rows[1].std_error));

  EXPECT_THAT(Table(Loss::SQUARED, 3, 2).FitWith(LeftToPolishing()).warnings,
              Contains(HasSubstr("total weight")));
  EXPECT_THAT(Table(Loss::SQUARED, 5, 2001)
                  .FitWith(Unpenalized(Loss::SQUARED))
                  .warnings,
              Contains(HasSubstr("too many")));
}

}  // namespace
}  // namespace ceres_ext::problems
