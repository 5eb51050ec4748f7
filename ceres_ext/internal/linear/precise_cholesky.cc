#include "ceres_ext/internal/linear/precise_cholesky.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "Eigen/OrderingMethods"
#include "ceres_ext/internal/base/double_double.h"

namespace ceres_ext::internal {
namespace {

// The rounding error of product = a b, exactly. Without an instruction for it,
// std::fma would be a call, so the factors are split in halves (Dekker, 1971).
inline double ErrorOfProduct(double a, double b, double product) {
#if defined(FP_FAST_FMA) || defined(__FMA__) || defined(__ARM_FEATURE_FMA)
  return std::fma(a, b, -product);
#else
  const auto upper_half = [](double x) {
    const double shifted = (0x1p27 + 1.0) * x;
    return shifted - (shifted - x);
  };
  const double a1 = upper_half(a);
  const double b1 = upper_half(b);
  const double a2 = a - a1;
  const double b2 = b - b1;
  return (((a1 * b1 - product) + a1 * b2) + a2 * b1) + a2 * b2;
#endif
}

// y += a x, for vectors of double-doubles. The low parts of y collect the
// rounding errors, and are not folded into the high ones.
inline void AddMultiple(int size, DoubleDouble a, const double* x_high,
                        const double* x_low, double* y_high, double* y_low) {
  if (a.high == 0.0) return;
#pragma omp simd
  for (int i = 0; i < size; ++i) {
    const double product = a.high * x_high[i];
    const double sum = y_high[i] + product;
    const double added = sum - y_high[i];
    y_low[i] += ((y_high[i] - (sum - added)) + (product - added)) +
                (ErrorOfProduct(a.high, x_high[i], product) +
                 (a.high * x_low[i] + a.low * x_high[i]));
    y_high[i] = sum;
  }
}

// One step of Newton's method doubles the digits of 1 / sqrt(x).
DoubleDouble InverseRoot(DoubleDouble x) {
  const double root = 1.0 / std::sqrt(x.high);
  const DoubleDouble rest =
      AddProduct({1.0}, AddProduct({}, x, {root}), {-root});
  return ExactSum(root, 0.5 * root * rest.high);
}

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
    : strips_(sizes.size()) {
  const auto count = static_cast<int>(sizes.size());
  const Eigen::VectorXi order = OrderBlocks(count, cliques);
  std::vector<int> offsets(count);
  std::exclusive_scan(sizes.begin(), sizes.end(), offsets.begin(), 0);
  position_of_column_.resize(offsets.back() + sizes.back());
  std::vector<int> strip_of_block(count);
  for (int s = 0; s < count; ++s) {
    strip_of_block[order[s]] = s;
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
    for (const int i : clique) first = std::min(first, strip_of_block[i]);
    for (const int i : clique) neighbours[first].push_back(strip_of_block[i]);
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

template <typename Visit>
void PreciseCholesky::ForEachRun(const int* positions, int size,
                                 const Visit& visit) const {
  for (int first = 0; first < size;) {
    const Strip& strip = strips_[strip_at_[positions[first]]];
    const auto top = strip.positions.begin();
    auto row = top;
    for (int begin = first, end = first; begin < size; begin = end) {
      row = std::lower_bound(row, strip.positions.end(), positions[begin]);
      while (end < size && row[end - begin] == positions[end]) ++end;
      for (int j = 0; j < strip.width; ++j) {
        const int i = std::max(begin, first + j);
        visit(first + j, i, end - i,
              strip.start_of(j) + (row - top) + i - begin);
      }
    }
    first += strip.width;
  }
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
      subtract(j, j, j, strip.height() - j, diagonal);
      const DoubleDouble square = ExactSum(high_[diagonal], low_[diagonal]);
      const int column = column_at_[strip.positions[j]];
      if (!(square.high > floors[column])) return column;
      const DoubleDouble scale = InverseRoot(square);
      for (size_t at = diagonal; at < strip.start_of(j + 1); ++at) {
        const DoubleDouble entry =
            AddProduct({}, ExactSum(high_[at], low_[at]), scale);
        high_[at] = entry.high;
        low_[at] = entry.low;
      }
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

Vector PreciseCholesky::Solve(const Vector& b) const {
  Vector x = b(column_at_);
  for (const Strip& strip : strips_) {
    const int* rows = strip.positions.data();
    for (int j = 0; j < strip.width; ++j) {
      if (x[rows[j]] == 0.0) continue;
      const double* column = &high_[strip.start_of(j)];
      const double value = x[rows[j]] /= column[j];
      for (int i = j + 1; i < strip.height(); ++i) {
        x[rows[i]] -= column[i] * value;
      }
    }
  }
  for (auto strip = strips_.rbegin(); strip != strips_.rend(); ++strip) {
    const int* rows = strip->positions.data();
    for (int j = strip->width - 1; j >= 0; --j) {
      const double* column = &high_[strip->start_of(j)];
      double sum = 0.0;
#pragma omp simd reduction(+ : sum)
      for (int i = j + 1; i < strip->height(); ++i)
        sum += column[i] * x[rows[i]];
      x[rows[j]] = (x[rows[j]] - sum) / column[j];
    }
  }
  return x(position_of_column_);
}

}  // namespace ceres_ext::internal
