#ifndef CERES_EXT_INTERNAL_TERMS_BLOCK_PATTERN_H_
#define CERES_EXT_INTERNAL_TERMS_BLOCK_PATTERN_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/objective/parameter_space.h"

namespace ceres_ext::internal {

// The pattern of a symmetric matrix with a dense cell for each pair of
// parameter blocks that share a term. Cells on and below the diagonal are
// stored.
//
// A `variables` argument lists `count` indices of blocks; -1 is skipped.
class BlockPattern {
 public:
  explicit BlockPattern(const ParameterSpace& space) : space_(&space) {}

  void AddClique(const int* variables, int count);

  // Ends the cliques, and returns the matrix of zeros.
  SparseMatrix Finish();

  // Adds weight times `local`, a lower triangle over the listed blocks, to the
  // values of a matrix with this pattern.
  void Scatter(const int* variables, int count, const double* local,
               size_t stride, double weight, double* values) const;

 private:
  struct Column {
    // Its range of cells_.
    int first_cell = 0;
    int end_cell = 0;
    int height = 0;
    int64_t first_value = 0;
  };

  // Where the cell's first value is.
  int64_t Locate(int row, int column) const;

  const ParameterSpace* space_;
  // Column block in the high half, row block in the low half. Sorted.
  std::vector<uint64_t> cells_;
  // For each cell, the stored rows above it in its column.
  std::vector<int> rows_above_;
  std::vector<Column> columns_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_BLOCK_PATTERN_H_
