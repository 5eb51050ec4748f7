// Kernels for sparse rows. They are scalar: vector gathers and scatters are
// slower than separate loads and stores on most processors.

#include <algorithm>
#include <memory>
#include <type_traits>
#include <variant>

#include "problems/internal/rows.h"

namespace ceres_ext::problems::internal {
namespace {

// Values is a pointer, or FeatureMatrix::Ones.
template <typename Index, typename Values>
class SparseRows final : public Rows {
 public:
  SparseRows(const FeatureMatrix& matrix, const Index* columns, Values values)
      : Rows(matrix),
        starts_(matrix.row_starts.data()),
        columns_(columns),
        values_(values),
        unit_(1.0 / matrix.divisor) {}

  void Multiply(RowList block, RowList /*next*/, const double* w, double bias,
                double* scores) const override {
    for (int64_t i = 0; i < block.size; ++i) {
      scores[i] = bias + unit_ * Sum(block[i], [w](size_t j, double value) {
                           return value * w[j];
                         });
    }
  }

  void Accumulate(RowList block, RowList /*next*/, const double* factors,
                  double* sum) const override {
    for (int64_t i = 0; i < block.size; ++i) {
      const double factor = unit_ * factors[i];
      ForEach(block[i],
              [=](size_t j, double value) { sum[j] += factor * value; });
    }
  }

  void AccumulateSquares(RowList block, RowList /*next*/, const double* factors,
                         double* sum) const override {
    for (int64_t i = 0; i < block.size; ++i) {
      const double factor = unit_ * unit_ * factors[i];
      ForEach(block[i], [=](size_t j, double value) {
        sum[j] += factor * value * value;
      });
    }
  }

  void WeightedNorms(RowList block, RowList /*next*/, const double* /*centers*/,
                     const double* weights, double cap,
                     double* norms) const override {
    const double square = unit_ * unit_;
    const double limit = cap / square;
    for (int64_t i = 0; i < block.size; ++i) {
      norms[i] = square * Sum(block[i], [=](size_t j, double value) {
                   return std::min(limit, weights[j] * value * value);
                 });
    }
  }

  void Densify(RowList block, RowList /*next*/, double* out,
               size_t stride) const override {
    const double unit = unit_;
    for (int64_t i = 0; i < block.size; ++i, out += stride) {
      std::fill_n(out, num_columns(), 0.0);
      ForEach(block[i], [=](size_t j, double value) { out[j] = unit * value; });
    }
  }

  void Unpack(RowList block, Entries* entries) const override {
    entries->starts.resize(block.size + 1);
    size_t total = 0;
    for (int64_t i = 0; i < block.size; ++i) {
      total += starts_[block[i] + 1] - starts_[block[i]];
      entries->starts[i + 1] = total;
    }
    if (entries->columns.size() < total) {
      entries->columns.resize(total);
      entries->values.resize(total);
    }
    const double unit = unit_;
    uint32_t* columns = entries->columns.data();
    double* values = entries->values.data();
    for (int64_t i = 0; i < block.size; ++i) {
      ForEach(block[i], [&](size_t j, double value) {
        *columns++ = j;
        *values++ = unit * value;
      });
    }
  }

 private:
  // The sum of term(column, stored value) over a row.
  template <typename Term>
  double Sum(int64_t row, Term term) const {
    const auto at = [&](int64_t k) { return term(columns_[k], values_[k]); };
    const int64_t end = starts_[row + 1];
    int64_t k = starts_[row];
    double even = 0.0;
    double odd = 0.0;
    for (; k + 4 <= end; k += 4) {
      even += at(k) + at(k + 2);
      odd += at(k + 1) + at(k + 3);
    }
    for (; k < end; ++k) even += at(k);
    return even + odd;
  }

  // Calls visit(column, stored value) along a row.
  template <typename Visitor>
  void ForEach(int64_t row, Visitor visit) const {
    const Index* columns = columns_;
    const Values values = values_;
    const int64_t end = starts_[row + 1];
    for (int64_t k = starts_[row]; k < end; ++k) visit(columns[k], values[k]);
  }

  const int64_t* starts_;
  const Index* columns_;
  Values values_;
  double unit_;
};

FeatureMatrix::Ones View(FeatureMatrix::Ones ones) { return ones; }

template <typename T>
const T* View(const SharedArray<T>& array) {
  return array.data();
}

template <typename Index>
std::unique_ptr<Rows> MakeSparseRowsOf(const FeatureMatrix& matrix) {
  const Index* columns = std::get<SharedArray<Index>>(matrix.indices).data();
  return std::visit(
      [&](const auto& values) -> std::unique_ptr<Rows> {
        return std::make_unique<SparseRows<Index, decltype(View(values))>>(
            matrix, columns, View(values));
      },
      matrix.values);
}

}  // namespace

std::unique_ptr<Rows> MakeSparseRows(const FeatureMatrix& matrix) {
  return std::holds_alternative<SharedArray<uint16_t>>(matrix.indices)
             ? MakeSparseRowsOf<uint16_t>(matrix)
             : MakeSparseRowsOf<uint32_t>(matrix);
}

}  // namespace ceres_ext::problems::internal
