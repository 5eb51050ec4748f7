#ifndef CERES_EXT_INTERNAL_SPARSE_BLOCK_MATRIX_H_
#define CERES_EXT_INTERNAL_SPARSE_BLOCK_MATRIX_H_

#include <algorithm>
#include <cstdint>
#include <vector>

#include "ceres_ext/internal/sparse/lists.h"

namespace ceres_ext::internal {

// The lower triangle of a symmetric matrix of dense blocks. Each block is
// column-major, and its columns are padded to quads.
class BlockMatrix {
 public:
  // Block i has the rows from starts[i] to starts[i + 1]. The pattern is the
  // diagonal, and all pairs of blocks within each clique.
  BlockMatrix(std::vector<int> starts, const Lists& cliques);

  int num_blocks() const { return columns_.size(); }
  int start(int i) const { return starts_[i]; }
  int size(int i) const { return starts_[i + 1] - starts_[i]; }
  // For each block column, its block rows in ascending order.
  const Lists& columns() const { return columns_; }
  bool is_diagonal() const {
    return columns_.items.size() + 1 == starts_.size();
  }

  // Must precede the methods below.
  void Allocate();
  double* values() const { return values_.data(); }
  // Where a block column starts among the values. The last one ends at
  // column_offset(num_blocks()).
  int64_t column_offset(int j) const { return offsets_[columns_.starts[j]]; }
  // The block must be in the pattern.
  int64_t offset(int i, int j) const {
    if (!table_.empty()) return table_[j * num_blocks() + i];
    const Lists::Range rows = columns_[j];
    return offsets_[std::lower_bound(rows.begin(), rows.end(), i) -
                    columns_.items.data()];
  }

 private:
  std::vector<int> starts_;
  Lists columns_;
  // Where each block's values start, in the order of the columns' items. A
  // matrix of few blocks also has them by column and row.
  std::vector<int64_t> offsets_;
  std::vector<int32_t> table_;
  Buffer values_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_BLOCK_MATRIX_H_
