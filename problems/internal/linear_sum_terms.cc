// The methods of LinearTerms that are the same for every loss.

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "problems/internal/entry_sizes.h"
#include "problems/internal/linear_sum.h"
#include "problems/internal/rows_in_basis.h"

namespace ceres_ext::problems::internal {
namespace {

// Four times as many rows as a first basis has columns, in short runs.
constexpr int64_t kSpreadRuns = 64;
constexpr int64_t kSpreadRunLength = 2;

}  // namespace

const EntrySizes& LinearSum::entry_sizes(int num_threads) const {
  std::call_once(sizes_once_, [&] {
    sizes_ = rows_ == user_rows_
                 ? SizesOfStoredEntries(rows_->matrix(), num_threads)
                 : SizesOfEntries(*rows_, num_threads);
    for (const double offset : targets_.offsets()) {
      sizes_.offset = std::max(sizes_.offset, std::abs(offset));
    }
  });
  return sizes_;
}

void LinearSum::AddMagnitudes(const double* x, int64_t begin, int64_t end,
                              double* sums) const {
  const int outputs = traits().num_outputs;
  const int size = traits().num_parameters / outputs;
  std::vector<double> largest(size, 0.0);
  for (int i = 0; i < traits().num_parameters; ++i) {
    largest[i / outputs] = std::max(largest[i / outputs], std::abs(x[i]));
  }
  // The error of an exponential counts as one of its argument.
  const double base =
      (intercept_ ? largest.back() : 0.0) + linear_traits().curvature_rate;
  const SharedArray<double>& offsets = targets_.offsets();
  ForEachDerivative(
      x, begin, end,
      [&](RowList block, const double* slopes, const double* curvatures) {
        std::array<double, kMaxBlockRows> terms;
        terms.fill(base);
        ForEachEntry(*rows_, block, [&](int64_t i, int j, double value) {
          sums[j] += std::abs(slopes[i] * value);
          terms[i] += std::abs(largest[j] * value);
        });
        for (int64_t i = 0; i < block.size; ++i) {
          if (!offsets.empty()) terms[i] += std::abs(offsets[block[i]]);
          if (intercept_) sums[size - 1] += std::abs(slopes[i]);
          sums[size] += std::pow(slopes[i] * terms[i], 2);
          sums[size + 1] += curvatures[i] * terms[i] * terms[i];
        }
      });
}

template <typename Visitor>
void LinearSum::ForEachWeighed(const double* x, Visitor visit) const {
  const int64_t num_rows = traits().num_terms;
  if (x != nullptr) {
    return ForEachDerivative(
        x, 0, num_rows,
        [&](RowList block, const double* /*slopes*/, const double* curvatures) {
          visit(block, curvatures);
        });
  }
  const int64_t runs = std::min(kSpreadRuns, (num_rows + 1) / kSpreadRunLength);
  std::vector<int64_t> rows;
  for (int64_t run = 0; run < runs; ++run) {
    const int64_t first = run * num_rows / runs;
    const int64_t end =
        std::min(first + kSpreadRunLength, (run + 1) * num_rows / runs);
    for (int64_t row = first; row < end; ++row) rows.push_back(row);
  }
  std::vector<double> weights(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    weights[i] = targets_.Weight(rows[i]) * static_cast<double>(num_rows) /
                 static_cast<double>(rows.size());
  }
  visit({rows.data(), static_cast<int64_t>(rows.size())}, weights.data());
}

void LinearSum::Survey(const double* x, double* sizes) const {
  ForEachWeighed(x, [&](RowList block, const double* weights) {
    ForEachEntry(*user_rows_, block, [&](int64_t i, int j, double value) {
      if (weights[i] > 0.0) sizes[j] = std::max(sizes[j], std::abs(value));
    });
    for (int64_t i = 0; i < block.size; ++i) {
      sizes[rows_->num_columns()] += weights[i];
    }
  });
}

void LinearSum::AddGram(const double* x, const ColumnBasis& basis,
                        double* sums) const {
  const ColumnMap map(*user_rows_, basis);
  const int width = map.size() + 1;
  ::ceres_ext::internal::Panel<double> panel;
  std::array<double, kMaxBlockRows> sizes;
  ForEachWeighed(x, [&](RowList block, const double* weights) {
    panel.Reshape(kMaxBlockRows, width);
    panel.set_num_rows(static_cast<int>(block.size));
    map.Apply(block, panel.row(0), panel.stride(), sizes.data());
    for (int i = 0; i < block.size; ++i) {
      double* row = panel.row(i);
      row[width - 1] = 1.0;
      const double root = std::sqrt(weights[i]);
      // A row without weight may have any entries.
      for (int k = 0; k < width; ++k) row[k] = root > 0.0 ? root * row[k] : 0.0;
      if (root > 0.0) sums[width * width] += std::pow(root * sizes[i], 2);
    }
    ::ceres_ext::internal::AddCrossProduct(panel, panel, sums, width);
  });
}

std::unique_ptr<BatchedSum> LinearSum::InBasis(const ColumnBasis& basis) const {
  LinearSumParts parts = {traits(),   MakeRowsInBasis(*user_rows_, basis),
                          user_rows_, targets_,
                          intercept_, softening_,
                          floors_};
  parts.traits.ridge = {};
  return WithParts(std::move(parts));
}

std::unique_ptr<BatchedSum> LinearSum::Softened(
    const ::ceres_ext::internal::Softening& softening, const double* x) const {
  LinearSumParts parts = {traits(),   rows_,     user_rows_, targets_,
                          intercept_, softening, floors_};
  if (x != nullptr && linear_traits().max_slope > 0.0) {
    if (!floors_)
      parts.floors = std::make_shared<std::vector<float>>(traits().num_terms);
    const auto update = [&](RowList block, const double* slopes,
                            const double* curvatures) {
      for (int64_t i = 0; i < block.size; ++i) {
        float& floor = (*parts.floors)[block[i]];
        const bool stays = curvatures[i] == 0.0 && floor * slopes[i] > 0.0;
        floor = std::copysign(
            stays ? std::max(0.5F * std::abs(floor), 1e-12F) : 1.0F,
            static_cast<float>(slopes[i]));
      }
    };
    const auto plain = Softened({0.0, softening.width}, nullptr);
    static_cast<const LinearSum&>(*plain).ForEachDerivative(
        x, 0, traits().num_terms, update);
  }
  return WithParts(std::move(parts));
}

}  // namespace ceres_ext::problems::internal
