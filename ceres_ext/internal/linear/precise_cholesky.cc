#include "ceres_ext/internal/linear/precise_cholesky.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "Eigen/OrderingMethods"
#include "ceres_ext/internal/linear/precise_kernels.h"

namespace ceres_ext::internal {
namespace {

// The blocks in approximate minimum degree order.
Eigen::VectorXi OrderBlocks(int count,
                            const std::vector<std::vector<int>>& cliques) {
  std::vector<Eigen::Triplet<float>> pairs;
  pairs.reserve(count + cliques.size());
  for (int i = 0; i < count; ++i) pairs.emplace_back(i, i, 1.0F);
  for (const std::vector<int>& clique : cliques) {
    for (const int i : clique) {
      for (const int j : clique) {
        if (i > j) pairs.emplace_back(i, j, 1.0F);
      }
    }
  }
  Eigen::SparseMatrix<float> graph(count, count);
  graph.setFromTriplets(pairs.begin(), pairs.end());
  Eigen::PermutationMatrix<Eigen::Dynamic> order;
  Eigen::AMDOrdering<int>()(graph, order);
  return order.indices();
}

}  // namespace

PreciseCholesky::PreciseCholesky(const std::vector<int>& sizes,
                                 const std::vector<std::vector<int>>& cliques)
    : strips_(sizes.size()), strip_of_block_(sizes.size()) {
  const auto count = static_cast<int>(sizes.size());
  const Eigen::VectorXi order = OrderBlocks(count, cliques);
  std::vector<int> offsets(count);
  std::exclusive_scan(sizes.begin(), sizes.end(), offsets.begin(), 0);
  position_of_column_.resize(offsets.back() + sizes.back());
  for (int s = 0; s < count; ++s) {
    strip_of_block_[order[s]] = s;
    strips_[s].width = sizes[order[s]];
    for (int j = 0; j < strips_[s].width; ++j) {
      const auto position = static_cast<int>(column_at_.size());
      position_of_column_[offsets[order[s]] + j] = position;
      column_at_.push_back(offsets[order[s]] + j);
      strip_at_.push_back(s);
    }
  }

  // A clique joins the first of its blocks to be eliminated. That block's
  // neighbours then form a clique in turn.
  std::vector<std::vector<int>> neighbours(count);
  for (const std::vector<int>& clique : cliques) {
    int first = count;
    for (const int i : clique) first = std::min(first, strip_of_block_[i]);
    for (const int i : clique) neighbours[first].push_back(strip_of_block_[i]);
  }
  size_t size = 0;
  for (int s = 0; s < count; ++s) {
    std::vector<int> own = std::move(neighbours[s]);
    own.push_back(s);
    std::sort(own.begin(), own.end());
    own.erase(std::unique(own.begin(), own.end()), own.end());
    if (own.size() > 1) {
      std::vector<int>& next = neighbours[own[1]];
      next.insert(next.end(), own.begin() + 1, own.end());
    }
    Strip& strip = strips_[s];
    for (const int other : own) {
      for (int j = 0; j < strips_[other].width; ++j) {
        strip.positions.push_back(
            position_of_column_[offsets[order[other]] + j]);
      }
    }
    strip.start = size;
    size = strip.start_of(strip.width);
  }
  high_.assign(size, 0.0);
  low_.assign(size, 0.0);
  is_held_.assign(column_at_.size(), false);
}

std::vector<int> PreciseCholesky::Sort(const std::vector<int>& columns,
                                       std::vector<int>* positions) const {
  std::vector<int> order(columns.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](int a, int b) {
    return position_of_column_[columns[a]] < position_of_column_[columns[b]];
  });
  positions->reserve(order.size());
  for (const int i : order)
    positions->push_back(position_of_column_[columns[i]]);
  return order;
}

void PreciseCholesky::AddRoot(const std::vector<int>& columns,
                              const Matrix& root) {
  std::vector<int> positions;
  const Matrix rows = root(Eigen::indexing::all, Sort(columns, &positions));
  const Vector zeros = Vector::Zero(rows.cols());
  ForEachRun(positions.data(), static_cast<int>(positions.size()),
             [&](int j, int i, int length, size_t at) {
               for (int k = 0; k < rows.rows(); ++k) {
                 AddMultiple(length, {rows(k, j)}, &rows(k, i), zeros.data(),
                             &high_[at], &low_[at]);
               }
             });
}

void PreciseCholesky::AddSymmetric(const std::vector<int>& columns,
                                   const Matrix& matrix) {
  std::vector<int> positions;
  const std::vector<int> order = Sort(columns, &positions);
  ForEachRun(positions.data(), static_cast<int>(positions.size()),
             [&](int j, int first, int length, size_t at) {
               for (int i = first; i < first + length; ++i, ++at) {
                 const DoubleDouble sum =
                     ExactSum(high_[at], matrix(order[j], order[i]));
                 high_[at] = sum.high;
                 low_[at] += sum.low;
               }
             });
}

// Cholesky's method with diagonal pivoting, which reveals the rank.
std::vector<int> PreciseCholesky::DependentColumns(int block,
                                                   const Vector& floors) const {
  const Strip& strip = strips_[strip_of_block_[block]];
  const int width = strip.width;
  const int first = column_at_[strip.positions[0]];
  Matrix high(width, width);
  Matrix low(width, width);
  for (int j = 0; j < width; ++j) {
    for (int i = j; i < width; ++i) {
      high(i, j) = high(j, i) = high_[strip.start_of(j) + i];
      low(i, j) = low(j, i) = low_[strip.start_of(j) + i];
    }
  }
  std::vector<int> rest(width);
  std::iota(rest.begin(), rest.end(), 0);
  while (true) {
    int pivot = -1;
    double most = 1.0;
    for (const int j : rest) {
      const double excess = (high(j, j) + low(j, j)) / floors[first + j];
      if (excess > most) {
        most = excess;
        pivot = j;
      }
    }
    if (pivot < 0) break;
    rest.erase(std::find(rest.begin(), rest.end(), pivot));
    double* row_high = &high(pivot, 0);
    double* row_low = &low(pivot, 0);
    MultiplyBy(width, InverseRoot(ExactSum(row_high[pivot], row_low[pivot])),
               row_high, row_low);
    for (const int j : rest) {
      AddMultiple(width, {-row_high[j], -row_low[j]}, row_high, row_low,
                  &high(j, 0), &low(j, 0));
    }
  }
  for (int& j : rest) j += first;
  return rest;
}

int PreciseCholesky::Factorize(const Vector& floors) {
  for (const Strip& strip : strips_) {
    // Takes from the entries at `at` what the strip's first `count` columns
    // contribute to the rows from i on of the column that is its row j.
    const auto subtract = [&](int count, int j, int i, int length, size_t at) {
      for (int k = 0; k < count; ++k) {
        const size_t from = strip.start_of(k);
        AddMultiple(length, {-high_[from + j], -low_[from + j]},
                    &high_[from + i], &low_[from + i], &high_[at], &low_[at]);
      }
    };
    const int width = strip.width;
    for (int j = 0; j < width; ++j) {
      const size_t diagonal = strip.start_of(j) + j;
      if (is_held_[strip.positions[j]]) {
        std::fill_n(&high_[diagonal], strip.height() - j, 0.0);
        std::fill_n(&low_[diagonal], strip.height() - j, 0.0);
        high_[diagonal] = std::numeric_limits<double>::infinity();
        continue;
      }
      subtract(j, j, j, strip.height() - j, diagonal);
      const DoubleDouble square = ExactSum(high_[diagonal], low_[diagonal]);
      const int column = column_at_[strip.positions[j]];
      if (!(square.high > floors[column])) return column;
      MultiplyBy(strip.height() - j, InverseRoot(square), &high_[diagonal],
                 &low_[diagonal]);
    }
    ForEachRun(strip.positions.data() + width, strip.height() - width,
               [&](int j, int i, int length, size_t at) {
                 subtract(width, width + j, width + i, length, at);
               });
  }
  return -1;
}

double PreciseCholesky::LeastPivot() const {
  double least = std::numeric_limits<double>::infinity();
  for (const Strip& strip : strips_) {
    for (int j = 0; j < strip.width; ++j) {
      least = std::min(least, high_[strip.start_of(j) + j]);
    }
  }
  return least;
}

}  // namespace ceres_ext::internal
