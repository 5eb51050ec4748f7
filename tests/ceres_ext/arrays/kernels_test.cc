// The loops that arrays choose among, each on each vector target.

#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "ceres_ext/internal/arrays/row_kernels.h"
#include "ceres_ext/internal/arrays/row_sums.h"
#include "tests/ceres_ext/arrays/fixtures.h"

namespace ceres_ext::test {
namespace {

using internal::kBatchRows;

// The table ends with the last number read, so a sanitizer sees any beyond.
template <typename T>
void ExpectRowsBecomeColumns(int size, int stride, int step) {
  std::array<int32_t, kBatchRows> rows;
  for (int i = 0; i < kBatchRows; ++i) rows[i] = 3 + step * i;
  const std::vector<double> numbers =
      UniformNumbers(rows.back() * stride + size, -1, 1);
  const std::vector<T> data(numbers.begin(), numbers.end());
  std::vector<internal::Column> columns(size);
  LoadRows({data.data(), std::is_same_v<T, float>, stride}, size, rows.data(),
           columns.data());
  for (int i = 0; i < kBatchRows; ++i) {
    for (int j = 0; j < size; ++j) {
      ASSERT_EQ(columns[j].rows[i], data[rows[i] * stride + j])
          << "size " << size << ", row " << i << ", column " << j;
    }
  }
}

TEST(ArrayKernels, LoadRowsOfAnySize) {
  ForEachVectorTarget([] {
    for (int size = 1; size < 20; ++size) {
      for (const int step : {1, 2}) {
        ExpectRowsBecomeColumns<double>(size, size + step - 1, step);
        ExpectRowsBecomeColumns<float>(size, size + 2 - step, step);
      }
    }
  });
}

struct Offset {
  template <typename T>
  bool operator()(const T* row, const T* x, T* r) const {
    *r = *x - *row;
    return true;
  }
};

bool SumOffsets(const std::vector<double>& rows, const double* weights,
                const ceres::LossFunction& loss, internal::RowOrder order,
                internal::RowSums* sums) {
  const auto count = static_cast<int64_t>(rows.size());
  AutoDiffResidualArray<Offset, 1, 1, 1> array(new Offset, rows.data(), count);
  array.SetWeights(weights);
  const double x = 0.0;
  const double* parameters = &x;
  const int variable = 0;
  return SumRows(
      {{&array, &parameters, &variable, 1, order}, internal::RowLoss(&loss)},
      internal::RowSample(count), 0, count, sums);
}

void ExpectSumsOfLoss(const std::vector<double>& rows, const double* weights,
                      const ceres::LossFunction& loss) {
  double cost = 0.0;
  double slope = 0.0;
  for (size_t i = 0; i < rows.size(); ++i) {
    double rho[3];
    loss.Evaluate(rows[i] * rows[i], rho);
    const double weight = weights == nullptr ? 1.0 : weights[i];
    cost += 0.5 * weight * rho[0];
    slope -= weight * rho[1] * rows[i];
  }
  for (const auto order :
       {internal::RowOrder::kGradient, internal::RowOrder::kGaussNewton}) {
    internal::RowSums sums;
    ASSERT_TRUE(SumOffsets(rows, weights, loss, order, &sums));
    ExpectClose({sums.cost}, {cost}, 1e-13);
    ExpectClose({sums.hessian[2]}, {slope}, 1e-13);
  }
}

TEST(ArrayKernels, SumTheLossesOfOneResidual) {
  const std::vector<double> rows = UniformNumbers(300, -1, 2);
  const std::vector<double> weights = UniformNumbers(301, 0, 3);
  ForEachVectorTarget([&] {
    for (const auto& loss : Losses()) {
      if (loss == nullptr) continue;
      ExpectSumsOfLoss(rows, nullptr, *loss);
      ExpectSumsOfLoss(rows, weights.data(), *loss);
    }
  });
}

// Cauchy's loss is summed as the logarithm of a product.
TEST(ArrayKernels, OutliersDoNotOverflowCauchysLoss) {
  const ceres::CauchyLoss loss(0.3);
  ForEachVectorTarget([&] {
    for (const double largest : {1e3, 1e10, 1e40, 1e140}) {
      ExpectSumsOfLoss(UniformNumbers(256, 0, largest), nullptr, loss);
    }
    std::vector<double> rows(256, 1.0);
    internal::RowSums sums;
    for (const double bad : {std::numeric_limits<double>::infinity(),
                             std::numeric_limits<double>::quiet_NaN()}) {
      rows[70] = bad;
      EXPECT_FALSE(
          SumOffsets(rows, nullptr, loss, internal::RowOrder::kValue, &sums));
    }
  });
}

}  // namespace
}  // namespace ceres_ext::test
