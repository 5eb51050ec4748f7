// The symbolic part of a supernodal Cholesky factorization. See Davis, Direct
// Methods for Sparse Linear Systems, chapter 4.

#ifndef CERES_EXT_INTERNAL_SPARSE_SUPERNODES_H_
#define CERES_EXT_INTERNAL_SPARSE_SUPERNODES_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/linear/factor.h"
#include "ceres_ext/internal/sparse/block_matrix.h"
#include "ceres_ext/internal/sparse/lists.h"

namespace ceres_ext::internal {

// An order of a matrix's blocks that keeps its factor L sparse, by approximate
// minimum degree. The members number the blocks in this order. It takes little
// memory, so that a factor can be priced before it is made.
struct EliminationTree {
  explicit EliminationTree(const BlockMatrix& matrix);

  // The matrix's number of each block, and the reverse.
  std::vector<int> order;
  std::vector<int> rank;
  // The first column of each block, and then the size.
  std::vector<int> starts;
  // For each block, its neighbours in the matrix that come before it.
  Lists earlier;
  // The first block below each diagonal block of L, or -1. Each subtree is a
  // range of blocks that ends with its root.
  std::vector<int> parent;
  // The rows of each block column of L, those of its diagonal block included.
  std::vector<int> height;

  FactorWork work;
};

// Neighbouring columns of L that have the same rows below their diagonal block
// form a supernode, and are stored as one dense panel.
struct Supernodes {
  explicit Supernodes(const EliminationTree& tree);

  int size() const { return static_cast<int>(first_blocks.size()) - 1; }
  int width(int s) const { return columns[s + 1] - columns[s]; }

  // For each supernode, and one beyond: its first block, its first column, and
  // where its panel starts.
  std::vector<int> first_blocks;
  std::vector<int> columns;
  std::vector<int64_t> offsets;
  // Ascending. A supernode's own columns come first.
  Lists rows;
  // The earlier supernodes that have rows in its columns, in ascending order.
  Lists descendants;
  // Ranges of supernodes, as pairs. Whole subtrees come first, which depend on
  // nothing else, and then the other supernodes singly.
  std::vector<std::pair<int, int>> tasks;
  int num_subtrees = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_SUPERNODES_H_
