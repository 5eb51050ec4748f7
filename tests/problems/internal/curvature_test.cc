// Hessians of awkward data, and the scales by which their rows are drawn.

#include <algorithm>
#include <cmath>
#include <numeric>

#include "tests/problems/fixtures.h"
#include "tests/problems/plain_model.h"

namespace ceres_ext::problems {
namespace {

// Replaces each stored double with change(row, column, value).
void ChangeEntries(Example* example,
                   const std::function<double(int, int, double)>& change) {
  FeatureMatrix& matrix = example->dataset.features;
  Numbers values;
  for (int i = 0; i < matrix.num_rows; ++i) {
    matrix.ForEachInRow(
        i, [&](int j, double value) { values.push_back(change(i, j, value)); });
  }
  matrix.values = SharedArray<double>(values);
}

Numbers ScalesOf(const Example& example) {
  std::vector<float> scales(example.dataset.features.num_rows);
  const auto sum = example.Make();
  sum->TermScales(0, 5, scales.data());
  sum->TermScales(5, static_cast<int64_t>(scales.size()), &scales[5]);
  return {scales.begin(), scales.end()};
}

// The Hessian that the columns would have without their means. Small errors in
// it are what keeps a factor of the Hessian itself accurate.
Numbers WithoutMeans(Numbers hessian, const Numbers& means, size_t outputs) {
  const size_t size = (means.size() + 1) * outputs;
  const size_t first_intercept = size - outputs;
  for (const auto& [down, along] :
       {std::pair<size_t, size_t>{size, 1}, {1, size}}) {
    for (size_t i = 0; i < first_intercept; ++i) {
      for (size_t j = 0; j < size; ++j) {
        hessian[i * down + j * along] -=
            means[i / outputs] *
            hessian[(first_intercept + i % outputs) * down + j * along];
      }
    }
  }
  return hessian;
}

// The single-precision Hessian is as near the double one as it claims, and
// claims an error in proportion to the columns' variance, not to their means.
void CheckRoundingError(const Example& example, const Numbers& means) {
  const auto sum = example.Make();
  const size_t outputs = sum->traits().num_outputs;
  const Sampled sample(*sum, example.x, 1);
  const Numbers whole = HessianOf(*sum, example.x, sample);
  const Numbers exact = WithoutMeans(whole, means, outputs);
  Numbers errors;
  const Numbers rounded = WithoutMeans(
      HessianOf(*sum, example.x, sample, -1, &errors), means, outputs);
  const size_t size = errors.size();
  for (size_t i = 0; i < size - outputs; ++i) {
    ASSERT_LE(errors[i], 1e-11 * whole[i * (size + 1)]);
    for (size_t j = 0; j <= i; ++j) {
      ASSERT_NEAR(rounded[i * size + j], exact[i * size + j],
                  4 * std::sqrt(errors[i]) * std::sqrt(errors[j]));
    }
  }
}

TEST(Hessian, SinglePrecisionSurvivesOffsetsAndUnits) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::SOFTMAX}) {
    for (const double unit : {1.0, 1e8, 1e30, 1e100}) {
      Recipe recipe = {loss};
      recipe.rows = 700;
      recipe.classes = 6;
      recipe.weighted = true;
      Example example(recipe);
      Numbers means(recipe.columns);
      ChangeEntries(&example, [&](int /*i*/, int j, double value) {
        means[j] = 500 * std::pow(unit, j % 3 - 1);
        return means[j] * (j == 4 ? 1.0 : 1.0 + value / 500);
      });
      std::fill(example.x.begin(), example.x.end() - 1, 0.0);
      ForEachInstructionSet([&] { CheckRoundingError(example, means); });
    }
  }
}

TEST(Hessian, HasTheSameBitsOnAnyNumberOfThreads) {
  for (const Recipe& recipe :
       {Recipe{Loss::LOGISTIC, Stored::UINT8, Indexed::DENSE, 700, 200},
        Recipe{Loss::LOGISTIC, Stored::FLOAT, Indexed::UINT16, 500, 600, 2,
               0.05},
        Recipe{Loss::SOFTMAX, Stored::FLOAT, Indexed::DENSE, 4000, 9, 12}}) {
    const Example example(recipe);
    const auto sum = example.Make();
    const Sampled sample(*sum, example.x, 1);
    Numbers errors;
    const Numbers expected = HessianOf(*sum, example.x, sample, -1, &errors);
    EXPECT_TRUE(AreClose(
        expected, PlainModel(example, sample.terms, sample.weights).hessian,
        1e-6));
    for (const int threads : {2, 3}) {
      Numbers their_errors;
      EXPECT_TRUE(HessianOf(*sum, example.x, sample, -1, &their_errors,
                            threads) == expected);
      EXPECT_TRUE(their_errors == errors);
    }
  }
}

TEST(Hessian, ThinnedClassBlockStaysClose) {
  Example example({Loss::SOFTMAX, Stored::FLOAT, Indexed::DENSE, 4000, 6, 10});
  for (double& entry : example.x) entry *= 6;
  const auto sum = example.Make();
  const Sampled sample(*sum, example.x, 1);
  const PlainModel plain(example, sample.terms, sample.weights);
  for (int k = 0; k < 10; ++k) {
    Numbers errors;
    EXPECT_TRUE(AreClose(HessianOf(*sum, example.x, sample, k, &errors),
                         plain.Block(k), 0.05));
  }
}

TEST(TermScales, AreNormsInStandardUnits) {
  for (const Indexed indexed : {Indexed::DENSE, Indexed::UINT16}) {
    for (const Stored stored : {Stored::DOUBLE, Stored::UINT8}) {
      // So few rows that the statistics come from all of them.
      constexpr int kRows = 64;
      const Example example({Loss::SQUARED, stored, indexed, kRows, 21});
      std::vector<Numbers> columns(21, Numbers(kRows, 0.0));
      for (int i = 0; i < kRows; ++i) {
        example.dataset.features.ForEachInRow(
            i, [&](int j, double value) { columns[j][i] = value; });
      }
      Numbers expected(kRows, 1.0);
      for (Numbers& a : columns) {
        const double mean = std::accumulate(a.begin(), a.end(), 0.0) / kRows;
        for (double& value : a) value -= indexed == Indexed::DENSE ? mean : 0.0;
        const double squares =
            std::inner_product(a.begin(), a.end(), a.begin(), 0.0);
        for (int i = 0; i < kRows; ++i)
          expected[i] += kRows * a[i] * a[i] / squares;
      }
      ForEachInstructionSet(
          [&] { EXPECT_TRUE(AreClose(ScalesOf(example), expected, 1e-6)); });
    }
  }
}

TEST(TermScales, SingleOutARareFeatureInAnyUnit) {
  for (const Indexed indexed : {Indexed::DENSE, Indexed::UINT16}) {
    constexpr int kRareRow = 7777;
    Example example({Loss::SQUARED, Stored::DOUBLE, indexed, 20000, 6, 2, 1.0});
    ChangeEntries(&example, [](int i, int j, double value) {
      return j != 3 || i == kRareRow ? value : 0.0;
    });
    const Numbers scales = ScalesOf(example);
    const double total = std::accumulate(scales.begin(), scales.end(), 0.0);
    EXPECT_GT(scales[kRareRow], 0.01 * total);
    ChangeEntries(&example, [](int /*i*/, int j, double value) {
      return value * std::pow(1e20, 2 - j);
    });
    EXPECT_TRUE(AreClose(ScalesOf(example), scales, 1e-6));
  }
}

}  // namespace
}  // namespace ceres_ext::problems
