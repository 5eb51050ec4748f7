#include "problems/internal/rows_in_basis.h"

#include <algorithm>
#include <array>
#include <vector>

namespace ceres_ext::problems::internal {
namespace {

class RowsInBasis final : public Rows {
 public:
  RowsInBasis(const Rows& rows, const ColumnBasis& basis)
      : Rows(rows.matrix()), rows_(rows), map_(rows, basis), m_(map_.size()) {}

  void Multiply(RowList block, RowList next, const double* w, double bias,
                double* scores) const override {
    // A copy of w must not cost more than the rows do.
    if (num_columns() > kMaxBlockRows * (EntriesPerRow() + 1.0)) {
      std::fill_n(scores, block.size, bias);
      return ForEachEntry(*this, block, [&](int64_t i, int j, double value) {
        scores[i] += value * w[j];
      });
    }
    thread_local std::vector<double> others;
    others.assign(w, w + num_columns());
    for (const int column : map_.columns()) others[column] = 0.0;
    rows_.Multiply(block, next, others.data(), bias, scores);
    const double* entry = NewEntries(block);
    for (int64_t i = 0; i < block.size; ++i) {
      for (const int column : map_.columns()) scores[i] += *entry++ * w[column];
    }
  }

  void Accumulate(RowList block, RowList next, const double* factors,
                  double* sum) const override {
    Replace(
        block, factors, sum, [](double entry) { return entry; },
        [&] { rows_.Accumulate(block, next, factors, sum); });
  }

  void AccumulateSquares(RowList block, RowList next, const double* factors,
                         double* sum) const override {
    Replace(
        block, factors, sum, [](double entry) { return entry * entry; },
        [&] { rows_.AccumulateSquares(block, next, factors, sum); });
  }

  void WeightedNorms(RowList block, RowList /*next*/, const double* centers,
                     const double* weights, double cap,
                     double* norms) const override {
    std::fill_n(norms, block.size, 0.0);
    const bool is_centred = matrix().is_dense();
    ForEachEntry(*this, block, [&](int64_t i, int j, double value) {
      if (is_centred) value -= centers[j];
      norms[i] += std::min(cap, weights[j] * value * value);
    });
  }

  double MultiplyRow(int64_t row, int64_t /*next*/,
                     const double* w) const override {
    std::array<double, kRowPadding> score{};
    Multiply({&row, 1}, {}, w, 0.0, score.data());
    return score[0];
  }

  void AccumulateRow(int64_t row, double factor, double* sum) const override {
    const std::array<double, kRowPadding> factors = {factor};
    Accumulate({&row, 1}, {}, factors.data(), sum);
  }

  double SquaredNorm(int64_t row) const override {
    double sum = 0.0;
    ForEachEntry(*this, {&row, 1}, [&](int64_t /*i*/, int /*j*/, double value) {
      sum += value * value;
    });
    return sum;
  }

  void Densify(RowList block, RowList next, double* out,
               size_t stride) const override {
    rows_.Densify(block, next, out, stride);
    const double* entry = NewEntries(block);
    for (int64_t i = 0; i < block.size; ++i, out += stride) {
      for (const int column : map_.columns()) out[column] = *entry++;
    }
  }

  void Unpack(RowList block, Entries* entries) const override {
    thread_local Entries old;
    rows_.Unpack(block, &old);
    const double* fresh = NewEntries(block);
    // With the padding that the readers of Entries may count on.
    const size_t most =
        old.starts[block.size] + (block.size + 1) * m_ + kMaxBlockRows;
    if (entries->columns.size() < most) {
      entries->columns.resize(most);
      entries->values.resize(most);
    }
    entries->starts.assign(1, 0);
    size_t size = 0;
    const auto add = [&](uint32_t column, double value) {
      entries->columns[size] = column;
      entries->values[size] = value;
      size += value != 0.0 ? 1 : 0;
    };
    for (int64_t i = 0; i < block.size; ++i) {
      size_t at = old.starts[i];
      for (int k = 0; k <= m_; ++k) {
        const uint32_t column = k < m_ ? map_.columns()[k] : num_columns();
        for (; at < old.starts[i + 1] && old.columns[at] <= column; ++at) {
          if (old.columns[at] < column) add(old.columns[at], old.values[at]);
        }
        if (k < m_) add(column, *fresh++);
      }
      entries->starts.push_back(size);
    }
  }

 private:
  // Row by row. They last until the thread's next call.
  const double* NewEntries(RowList block) const {
    thread_local std::vector<double> entries;
    entries.resize(block.size * m_);
    map_.Apply(block, entries.data(), m_);
    return entries.data();
  }

  // Runs `accumulate` on the user's rows, and replaces what that adds to the
  // basis's columns by the sum of factors[i] term(new entry).
  template <typename Term, typename Accumulator>
  void Replace(RowList block, const double* factors, double* sum, Term term,
               Accumulator accumulate) const {
    thread_local std::vector<double> sums;
    sums.assign(m_, 0.0);
    const double* entry = NewEntries(block);
    for (int64_t i = 0; i < block.size; ++i) {
      for (int k = 0; k < m_; ++k) sums[k] += factors[i] * term(*entry++);
    }
    for (int k = 0; k < m_; ++k) sums[k] += sum[map_.columns()[k]];
    accumulate();
    for (int k = 0; k < m_; ++k) sum[map_.columns()[k]] = sums[k];
  }

  const Rows& rows_;
  const ColumnMap map_;
  const int m_;
};

}  // namespace

std::unique_ptr<Rows> MakeRowsInBasis(const Rows& rows,
                                      const ColumnBasis& basis) {
  return std::make_unique<RowsInBasis>(rows, basis);
}

}  // namespace ceres_ext::problems::internal
