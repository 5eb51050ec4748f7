#ifndef PROBLEMS_INTERNAL_GRAM_H_
#define PROBLEMS_INTERNAL_GRAM_H_

// Weighted Gram matrices, sum_i c_i a_i a_i', of rows of data.

#include <cstdint>
#include <vector>

#include "ceres_ext/batched_sum.h"
#include "problems/internal/rows.h"

namespace ceres_ext::problems::internal {

// Rows with positive weights.
struct WeightedRows {
  void Add(int64_t row, double weight) {
    if (!(weight > 0.0)) return;
    rows.push_back(row);
    weights.push_back(weight);
  }
  void Clear() {
    rows.clear();
    weights.clear();
  }
  RowList list() const {
    return {rows.data(), static_cast<int64_t>(rows.size())};
  }

  std::vector<int64_t> rows;
  std::vector<double> weights;
};

// What sums of products in single precision lose, relative to the diagonal.
constexpr double kFloatGramError = 2.4e-7;
constexpr double kDoubleGramError = 4.4e-16;

// Adds the Gram matrix as BatchedSum::AddHessian does. If output.size exceeds
// the number of columns, each row ends in a one, for the intercept.
void AddWeightedGram(const Rows& data, const WeightedRows& sample,
                     const HessianOutput& output);

// Rough cycles per row of AddWeightedGram.
double GramCycles(const Rows& data);

// The two methods that AddWeightedGram chooses from.
void AddGramByPanels(const Rows& data, const WeightedRows& sample,
                     const HessianOutput& output);
void AddGramByPairs(const Rows& data, const WeightedRows& sample,
                    const HessianOutput& output);

// A point near the sample's weighted mean. It is exact in a constant column.
std::vector<double> EstimateCenter(const Rows& data,
                                   const WeightedRows& sample);

// Turns the Gram matrix of the centered rows a_i - center, already added to
// `output`, into that of the rows. `sums` is sum_i c_i (a_i - center), and
// `total` is sum_i c_i.
void UndoCentering(const std::vector<double>& center, const double* sums,
                   double total, const HessianOutput& output);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_GRAM_H_
