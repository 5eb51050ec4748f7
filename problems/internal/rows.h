#ifndef PROBLEMS_INTERNAL_ROWS_H_
#define PROBLEMS_INTERNAL_ROWS_H_

// The only code that knows how a FeatureMatrix is stored. A virtual call
// handles a block of rows, so losses and storage types do not multiply.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "problems/feature_matrix.h"

namespace ceres_ext::problems::internal {

// Arrays with an entry per row of a block have this many entries. Kernels may
// read and write them up to the next multiple of kRowPadding.
constexpr int kMaxBlockRows = 128;
constexpr int kRowPadding = 8;

// The numbers of some rows.
struct RowList {
  int64_t operator[](int64_t i) const { return rows[i]; }

  // At most `count` rows, from the first-th on.
  RowList Slice(int64_t first, int64_t count) const {
    first = std::min(first, size);
    return {rows + first, std::min(count, size - first)};
  }

  const int64_t* rows = nullptr;
  int64_t size = 0;
};

// Sparse rows in one format for all storage types. Row i has the entries
// [starts[i], starts[i + 1]); the vectors may be longer.
struct Entries {
  std::vector<size_t> starts;
  std::vector<uint32_t> columns;
  std::vector<double> values;
};

// Below, a_i is the i-th row of `block`. `next` names rows that the caller will
// ask for soon, so that they can be on their way from memory. Multiply and
// Accumulate expect to get the same `next`, and share that work.
class Rows {
 public:
  explicit Rows(FeatureMatrix matrix) : matrix_(std::move(matrix)) {}
  virtual ~Rows() = default;

  // scores[i] = a_i'w + bias.
  virtual void Multiply(RowList block, RowList next, const double* w,
                        double bias, double* scores) const = 0;

  // sum += factors[i] a_i, for each i.
  virtual void Accumulate(RowList block, RowList next, const double* factors,
                          double* sum) const = 0;

  // Likewise, with each entry of a_i squared.
  virtual void AccumulateSquares(RowList block, RowList next,
                                 const double* factors, double* sum) const = 0;

  // norms[i] = sum_j min(cap, weights[j] (a_ij - centers[j])^2). A sparse
  // matrix takes the centers to be zero.
  virtual void WeightedNorms(RowList block, RowList next, const double* centers,
                             const double* weights, double cap,
                             double* norms) const = 0;

  // For work that must take one row at a time: a'w, sum += factor a, and a'a.
  virtual double MultiplyRow(int64_t row, int64_t next,
                             const double* w) const = 0;
  virtual void AccumulateRow(int64_t row, double factor, double* sum) const = 0;
  virtual double SquaredNorm(int64_t row) const = 0;
  virtual void PrefetchEntries(int64_t /*row*/) const {}

  // Writes a_i, zeros included, at out + i stride.
  virtual void Densify(RowList block, RowList next, double* out,
                       size_t stride) const = 0;

  // Lists the stored entries.
  virtual void Unpack(RowList block, Entries* entries) const;

  const FeatureMatrix& matrix() const { return matrix_; }
  int num_columns() const { return matrix_.num_columns; }

  // The stored entries of the rows [begin, end).
  int64_t NumEntries(int64_t begin, int64_t end) const;
  // Means over the rows.
  double EntriesPerRow() const;
  double BytesPerRow() const;

  // How many rows stay in the fastest cache from Multiply to Accumulate.
  int BlockRows() const;

 private:
  FeatureMatrix matrix_;
};

// Calls visit(block, next) for each block that read(&block) fills, until one is
// empty. `next` is two blocks on: memory takes longer than a block does.
template <typename Block, typename Reader, typename Visitor>
void ForEachBlock(Reader read, Visitor visit) {
  Block blocks[3];
  read(&blocks[0]);
  read(&blocks[1]);
  for (int i = 0; blocks[i].size > 0; i = (i + 1) % 3) {
    Block* next = &blocks[(i + 2) % 3];
    read(next);
    visit(blocks[i], next->list());
  }
}

// Calls visit(i, column, value) for the stored entries of the block's rows.
template <typename Visitor>
void ForEachEntry(const Rows& rows, RowList block, Visitor visit) {
  thread_local Entries entries;
  if (!rows.matrix().is_dense()) {
    rows.Unpack(block, &entries);
    for (int64_t i = 0; i < block.size; ++i) {
      for (size_t k = entries.starts[i]; k < entries.starts[i + 1]; ++k) {
        visit(i, static_cast<int>(entries.columns[k]), entries.values[k]);
      }
    }
    return;
  }
  const int n = rows.num_columns();
  entries.values.resize(size_t{kRowPadding} * n);
  for (int64_t first = 0; first < block.size; first += kRowPadding) {
    const RowList group = block.Slice(first, kRowPadding);
    rows.Densify(group, {}, entries.values.data(), n);
    for (int64_t i = 0; i < group.size; ++i) {
      const double* row = entries.values.data() + i * n;
      for (int j = 0; j < n; ++j) visit(first + i, j, row[j]);
    }
  }
}

std::unique_ptr<Rows> MakeDenseRows(const FeatureMatrix& matrix);
std::unique_ptr<Rows> MakeSparseRows(const FeatureMatrix& matrix);

// Either of the above.
std::unique_ptr<Rows> MakeRows(const FeatureMatrix& matrix);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_ROWS_H_
