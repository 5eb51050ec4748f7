// Fits on data like text: wide and sparse, with most words in one document.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "gmock/gmock.h"
#include "problems/fit/internal/used_columns.h"
#include "problems/model/metrics.h"
#include "tests/problems/fit/tables.h"

namespace ceres_ext::problems {
namespace {

// The first columns are used as often as Zipf's law has it. Each of the others
// is in one row, or in none.
Table Documents(Loss loss, int rows, int columns) {
  Table table(loss, rows, columns);
  ::ceres_ext::internal::Random random(2);
  for (int j = 2; j < columns; ++j) {
    const int only = j < 4 * rows ? -1 : static_cast<int>(random.Next() % rows);
    for (int i = 0; i < rows; ++i) {
      const bool is_used =
          only < 0 ? random.Uniform() * (8 + j) < 8 : i == only && j % 7 > 0;
      table.at(i, j) *= is_used ? 1.0 : 0.0;
    }
  }
  return table;
}

Dataset Sparse(const Table& table) {
  std::vector<int64_t> starts = {0};
  std::vector<uint32_t> indices;
  std::vector<double> values;
  for (size_t k = 0; k < table.x.size(); ++k) {
    if (table.x[k] != 0.0) {
      indices.push_back(k % table.columns);
      values.push_back(4.0 * table.x[k]);
    }
    if ((k + 1) % table.columns > 0) continue;
    starts.push_back(static_cast<int64_t>(values.size()));
  }
  Dataset data = table.dataset();
  data.features.row_starts = SharedArray<int64_t>(starts);
  data.features.indices = SharedArray<uint32_t>(indices);
  data.features.values = SharedArray<double>(values);
  data.features.divisor = 4.0;
  return data;
}

FitResult FitSparse(const Table& table, const FitOptions& options) {
  FitResult result;
  std::string error;
  EXPECT_TRUE(Fit(Sparse(table), options, &result, &error)) << error;
  EXPECT_EQ(result.status, FitStatus::CONVERGED) << result.message;
  return result;
}

double ObjectiveOf(const Model& model, const Table& table) {
  std::vector<double> scores(model.num_outputs());
  double sum = 0.0;
  for (int i = 0; i < table.rows(); ++i) {
    model.Score(table.dataset(), i, scores.data());
    sum += RowLoss(model, scores.data(), table.y[i]) / table.rows();
  }
  for (const double w : model.weights) {
    sum += model.lambda * w * w + model.l1 * std::abs(w);
  }
  return sum;
}

// The dense table's columns are never joined.
void ExpectOptimumOfDense(const Table& table, const FitOptions& options) {
  const FitResult sparse = FitSparse(table, options);
  const FitResult dense = table.FitWith(options);
  EXPECT_NEAR(ObjectiveOf(sparse.model, table) / sparse.objective, 1.0, 1e-12);
  EXPECT_NEAR(sparse.objective / dense.objective, 1.0, 1e-6);
  EXPECT_EQ(sparse.model.lambda, dense.model.lambda);
}

TEST(JoinedColumns, AreOneForEachRow) {
  using internal::UsedColumns;
  const Dataset data = Sparse(Documents(Loss::LOGISTIC, 30, 1200));
  const auto columns_under = [&](UsedColumns::Norm norm) {
    const auto used = UsedColumns::Find(data.features, norm, nullptr);
    return used ? used->matrix().num_columns : 0;
  };
  EXPECT_GT(columns_under(UsedColumns::Norm::kOther), 1000);
  EXPECT_NEAR(columns_under(UsedColumns::Norm::kL2), 130, 20);
  EXPECT_NEAR(columns_under(UsedColumns::Norm::kL1), 130, 20);
}

TEST(JoinedColumns, KeepTheOptimumOfEveryPenalty) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::SOFTMAX, Loss::POISSON}) {
    SCOPED_TRACE(ToString(loss));
    const Table table = Documents(loss, 30, 1200);
    FitOptions options = OptionsFor(loss);
    ExpectOptimumOfDense(table, options);
    options.penalty.l1 = 3e-3;
    ExpectOptimumOfDense(table, options);
    options.penalty.l1_ratio = 0.5;
    ExpectOptimumOfDense(table, options);
    options.penalty.l1 = 0.0;
    options.l1_path.emplace().values = {1e-2, 3e-3};
    ExpectOptimumOfDense(table, options);
    options.penalty.l1_ratio.reset();
    ExpectOptimumOfDense(table, options);
  }
}

TEST(JoinedColumns, KeepAWarmStart) {
  const Table table = Documents(Loss::SOFTMAX, 30, 1200);
  for (const double l1 : {0.0, 3e-3}) {
    FitOptions options = OptionsFor(Loss::SOFTMAX);
    options.penalty.l1 = l1;
    const FitResult first = FitSparse(table, options);
    options.initial_model = &first.model;
    EXPECT_NEAR(FitSparse(table, options).Trace()[0].objective, first.objective,
                1e-14);
  }
}

TEST(JoinedColumns, AreLeftApartIfTheirSquaresUnderflow) {
  Table table = Documents(Loss::LOGISTIC, 30, 1200);
  for (int j = 2; j < table.columns; ++j) table.at(0, j) *= 1e-170;
  ExpectOptimumOfDense(table, OptionsFor(Loss::LOGISTIC));
}

// Of the lasso's optimality conditions, as a share of l1. The slopes by the
// scores are from central differences.
double WorstViolation(const Model& model, const Table& table) {
  const int outputs = model.num_outputs();
  std::vector<double> gradient(model.weights.size());
  std::vector<double> scores(outputs);
  for (int i = 0; i < table.rows(); ++i) {
    model.Score(table.dataset(), i, scores.data());
    for (int k = 0; k < outputs; ++k) {
      const auto loss_at = [&](double move) {
        std::vector<double> moved = scores;
        moved[k] += move;
        return RowLoss(model, moved.data(), table.y[i]) / table.rows();
      };
      const double slope = (loss_at(1e-6) - loss_at(-1e-6)) / 2e-6;
      for (int j = 0; j < table.columns; ++j) {
        gradient[j * outputs + k] += slope * table.x[i * table.columns + j];
      }
    }
  }
  double worst = 0.0;
  for (size_t j = 0; j < gradient.size(); ++j) {
    const double share = gradient[j] / model.l1;
    const double w = model.weights[j];
    worst = std::max(worst, w == 0.0 ? std::abs(share) - 1.0
                                     : std::abs(share + std::copysign(1.0, w)));
  }
  return worst;
}

// Half of the words have a twin that is in all of their documents but one.
TEST(SparseLasso, GetsThroughTheValleysOfWordsThatGoTogether) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::SOFTMAX}) {
    SCOPED_TRACE(ToString(loss));
    Table table = Documents(loss, 500, 2000);
    for (int j = 4; j < table.columns; j += 2) {
      for (int i = 0; i < table.rows(); ++i) {
        table.at(i, j + 1) = i == j / 4 ? 1e-3 : table.at(i, j);
      }
    }
    FitOptions options = OptionsFor(loss);
    options.penalty.l1 = 2e-4;
    options.tolerance = 1e-8;
    const FitResult fit = FitSparse(table, options);
    EXPECT_THAT(fit.summary.step_solver,
                testing::HasSubstr("coordinate descent"));
    EXPECT_LE(fit.iterations, 50);
    EXPECT_LE(WorstViolation(fit.model, table), 1e-3);
  }
}

}  // namespace
}  // namespace ceres_ext::problems
