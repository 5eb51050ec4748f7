#include "problems/internal/column_map.h"

#include <algorithm>
#include <cmath>
#include <variant>

namespace ceres_ext::problems::internal {

ColumnMap::ColumnMap(const Rows& rows, const ColumnBasis& basis)
    : rows_(rows),
      columns_(basis.columns),
      sizes_(basis.sizes),
      places_(rows.num_columns(), -1) {
  for (int k = 0; k < size(); ++k) {
    places_[columns_[k]] = k;
    Output& output = outputs_.emplace_back();
    output.constant = basis.at(size(), k);
    output.largest_term = basis.is_redundant[k] ? basis.LargestTerm(k) : 0.0;
    for (int j = 0; j < size(); ++j) {
      if (basis.at(j, k).high != 0.0)
        output.terms.push_back({j, basis.at(j, k)});
    }
  }
}

void ColumnMap::Gather(RowList block, double* out) const {
  const FeatureMatrix& matrix = rows_.matrix();
  if (matrix.is_dense()) {
    std::visit(
        [&](const auto& values) {
          for (int64_t i = 0; i < block.size; ++i) {
            for (const int column : columns_) {
              *out++ = values[block[i] * matrix.num_columns + column];
            }
          }
        },
        matrix.values);
    if (matrix.divisor == 1.0) return;
    std::for_each(out - block.size * size(), out,
                  [&](double& value) { value /= matrix.divisor; });
    return;
  }
  std::fill_n(out, block.size * size(), 0.0);
  for (int64_t i = 0; i < block.size; ++i, out += size()) {
    matrix.ForEachInRow(block[i], [&](int column, double value) {
      if (places_[column] >= 0) out[places_[column]] = value;
    });
  }
}

void ColumnMap::Apply(RowList block, double* out, size_t stride,
                      double* sizes) const {
  thread_local std::vector<double> inputs;
  inputs.resize(block.size * size());
  Gather(block, inputs.data());
  for (int64_t i = 0; i < block.size; ++i, out += stride) {
    const double* row = inputs.data() + i * size();
    const auto row_size = [&] {
      double largest = 0.0;
      for (int j = 0; j < size(); ++j) {
        largest = std::max(largest, std::abs(row[j]) / sizes_[j]);
      }
      return largest;
    };
    if (sizes != nullptr) sizes[i] = row_size();
    for (int k = 0; k < size(); ++k) {
      const Output& output = outputs_[k];
      auto sum = output.constant;
      for (const Term& term : output.terms) {
        sum = AddProduct(sum, term.factor, {row[term.input], 0.0});
      }
      const bool is_noise =
          output.largest_term > 0.0 &&
          std::abs(sum.high) <=
              ColumnBasis::kNoise * (output.largest_term * row_size() +
                                     std::abs(output.constant.high));
      out[k] = is_noise ? 0.0 : sum.high;
    }
  }
}

}  // namespace ceres_ext::problems::internal
