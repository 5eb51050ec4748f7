// The part of PreciseCholesky that takes entries of inv(H) from the factor.

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/linear/precise_cholesky.h"
#include "ceres_ext/internal/linear/precise_kernels.h"

namespace ceres_ext::internal {

// A strip's parent owns the first row below its diagonal block.
std::vector<int> PreciseCholesky::WithAncestors(
    const std::vector<int>& strips) const {
  std::set<int> found;
  for (int s : strips) {
    while (found.insert(s).second && strips_[s].height() > strips_[s].width) {
      s = strip_at_[strips_[s].positions[strips_[s].width]];
    }
  }
  return {found.begin(), found.end()};
}

void PreciseCholesky::Substitute(const std::vector<int>& strips,
                                 double* x) const {
  for (const int s : strips) {
    const Strip& strip = strips_[s];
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
  for (auto s = strips.rbegin(); s != strips.rend(); ++s) {
    const Strip& strip = strips_[*s];
    const int* rows = strip.positions.data();
    for (int j = strip.width - 1; j >= 0; --j) {
      const double* column = &high_[strip.start_of(j)];
      double sum = 0.0;
#pragma omp simd reduction(+ : sum)
      for (int i = j + 1; i < strip.height(); ++i) {
        sum += column[i] * x[rows[i]];
      }
      x[rows[j]] = (x[rows[j]] - sum) / column[j];
    }
  }
}

Vector PreciseCholesky::Solve(const Vector& b) const {
  std::vector<int> all(strips_.size());
  std::iota(all.begin(), all.end(), 0);
  Vector x = b(column_at_);
  Substitute(all, x.data());
  return x(position_of_column_);
}

void PreciseCholesky::InverseColumn(int position,
                                    const std::vector<int>& strips,
                                    Vector* x) const {
  x->resize(static_cast<int64_t>(column_at_.size()));
  for (const int s : strips) {
    x->segment(strips_[s].positions[0], strips_[s].width).setZero();
  }
  (*x)[position] = 1.0;
  Substitute(strips, x->data());
}

void PreciseCholesky::InvertOver(const std::vector<int>& columns,
                                 int num_threads, double* result) const {
  std::vector<int> strips;
  for (const int column : columns) {
    if (column >= 0) strips.push_back(strip_at_[position_of_column_[column]]);
  }
  strips = WithAncestors(strips);
  const auto size = static_cast<int64_t>(columns.size());
  std::vector<Vector> solutions(num_threads);
  ParallelFor(num_threads, size, [&](int64_t i, int thread) {
    if (columns[i] < 0) return;
    Vector& x = solutions[thread];
    InverseColumn(position_of_column_[columns[i]], strips, &x);
    for (int64_t j = 0; j <= i; ++j) {
      if (columns[j] < 0) continue;
      result[i * size + j] = result[j * size + i] =
          x[position_of_column_[columns[j]]];
    }
  });
}

// Takahashi's recurrences. Z = inv(H) makes Z L = inv(L') upper triangular. So
// with v the part of L's column j below the diagonal, and R the rows of v,
//
//   Z_Rj = -Z_RR v / L_jj,   Z_jj = (1 / L_jj - v'Z_Rj) / L_jj.
//
// The rows R form a clique, so Z_RR lies within the pattern of L. The sums
// cancel as badly as those of the factorization, and need its precision.
void PreciseCholesky::InvertStrip(const Strip& strip, int num_threads) {
  const int width = strip.width;
  const int height = strip.height();
  const size_t size = strip.start_of(width) - strip.start;
  const double* const old_high = &high_[strip.start];
  const double* const old_low = &low_[strip.start];
  const std::vector<double> l_high(old_high, old_high + size);
  const std::vector<double> l_low(old_low, old_low + size);
  std::fill_n(&high_[strip.start], size, 0.0);
  std::fill_n(&low_[strip.start], size, 0.0);

  // Adds to column j what a run of Z, from row i of its column c, and the run's
  // mirror image contribute to Z_RR v.
  const auto multiply = [&](int64_t j, int c, int i, int length, size_t at) {
    const double* v_high = &l_high[j * height];
    const double* v_low = &l_low[j * height];
    double* y_high = &high_[strip.start + j * height];
    double* y_low = &low_[strip.start + j * height];
    const double* z_high = &high_[at];
    const double* z_low = &low_[at];
    AddMultiple(length, {v_high[c], v_low[c]}, z_high, z_low, y_high + i,
                y_low + i);
    const int skip = i == c ? 1 : 0;
    AddDot(length - skip, z_high + skip, z_low + skip, v_high + i + skip,
           v_low + i + skip, y_high + c, y_low + c);
  };
  constexpr int kLeastHeightForThreads = 64;
  ParallelFor(height < kLeastHeightForThreads ? 1 : num_threads, width,
              [&](int64_t j, int /*thread*/) {
                ForEachRun(strip.positions.data() + width, height - width,
                           [&](int c, int i, int length, size_t at) {
                             multiply(j, width + c, width + i, length, at);
                           });
              });
  for (int j = width - 1; j >= 0; --j) {
    for (int c = j + 1; c < width; ++c) {
      multiply(j, c, c, height - c, strip.start_of(c) + c);
    }
    const size_t diagonal = strip.start_of(j) + j;
    double* z_high = &high_[diagonal];
    double* z_low = &low_[diagonal];
    const double* v_high = &l_high[diagonal - strip.start];
    const double* v_low = &l_low[diagonal - strip.start];
    const DoubleDouble pivot = {*v_high, *v_low};
    const DoubleDouble scale = is_held_[strip.positions[j]]
                                   ? DoubleDouble()
                                   : InverseRoot(AddProduct({}, pivot, pivot));
    const DoubleDouble minus = {-scale.high, -scale.low};
    const int below = height - j - 1;
    MultiplyBy(below, minus, z_high + 1, z_low + 1);
    *z_high = minus.high;
    *z_low = minus.low;
    AddDot(below, v_high + 1, v_low + 1, z_high + 1, z_low + 1, z_high, z_low);
    MultiplyBy(1, minus, z_high, z_low);
  }
}

// Blocks within the pattern of L come from the selected inverse. The others
// take solves, which must come first, as they need L.
void PreciseCholesky::InvertBlocks(const std::vector<Wanted>& wanted,
                                   int num_threads) && {
  // A wanted block, or its transpose, in the lower triangle of Z.
  struct Place {
    double& at(int i, int j) const { return result[i * down + j * across]; }

    int row_strip;
    int column_strip;
    // Where the row strip's rows start in the column strip, if it has them.
    int64_t top;
    double* result;
    int64_t down;
    int64_t across;
  };
  std::vector<Place> inside;
  std::vector<int> selected;
  // By row strip.
  std::map<int, std::vector<Place>> outside;
  for (const Wanted& block : wanted) {
    const int a = strip_of_block_[block.row_block];
    const int b = strip_of_block_[block.column_block];
    Place place = {a, b, 0, block.result, strips_[b].width, 1};
    if (a < b) place = {b, a, 0, block.result, 1, strips_[b].width};
    const std::vector<int>& rows = strips_[place.column_strip].positions;
    const int first = strips_[place.row_strip].positions[0];
    const auto top = std::lower_bound(rows.begin(), rows.end(), first);
    if (top != rows.end() && *top == first) {
      place.top = top - rows.begin();
      inside.push_back(place);
      selected.push_back(place.column_strip);
    } else {
      outside[place.row_strip].push_back(place);
    }
  }

  std::vector<Vector> solutions(num_threads);
  for (const auto& group : outside) {
    std::vector<int> strips = {group.first};
    for (const Place& place : group.second) {
      strips.push_back(place.column_strip);
    }
    strips = WithAncestors(strips);
    const Strip& strip = strips_[group.first];
    ParallelFor(num_threads, strip.width, [&](int64_t i, int thread) {
      Vector& x = solutions[thread];
      InverseColumn(strip.positions[i], strips, &x);
      for (const Place& place : group.second) {
        const Strip& other = strips_[place.column_strip];
        for (int j = 0; j < other.width; ++j) {
          place.at(static_cast<int>(i), j) = x[other.positions[j]];
        }
      }
    });
  }

  selected = WithAncestors(selected);
  for (auto s = selected.rbegin(); s != selected.rend(); ++s) {
    InvertStrip(strips_[*s], num_threads);
  }
  for (const Place& place : inside) {
    const Strip& strip = strips_[place.column_strip];
    for (int i = 0; i < strips_[place.row_strip].width; ++i) {
      const int row = static_cast<int>(place.top) + i;
      for (int j = 0; j < strip.width; ++j) {
        place.at(i, j) =
            high_[strip.start_of(std::min(row, j)) + std::max(row, j)];
      }
    }
  }
}

}  // namespace ceres_ext::internal
