#ifndef PROBLEMS_INTERNAL_LEVERAGE_H_
#define PROBLEMS_INTERNAL_LEVERAGE_H_

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

#include "problems/internal/rows.h"

namespace ceres_ext::problems::internal {

// How unusual each row is, whatever the units of the columns: its squared norm
// once each column has unit variance (if dense) or unit mean square (if
// sparse). Those are estimated from evenly spread rows. An entry counts for no
// more than a cap, which is also what it counts for in a column that never
// varied among those rows.
class Leverage {
 public:
  // Reads runs of `run` rows. `data` must outlive the object.
  Leverage(const Rows& data, int64_t run);

  // Writes `base` plus the measure of each row in [begin, end).
  void Write(int64_t begin, int64_t end, double base, float* out) const;

 private:
  void EstimateVariances(RowList subset);
  void EstimateMeanSquares(RowList subset);

  const Rows& data_;
  std::vector<double> centers_;
  std::vector<double> weights_;
  double cap_ = 1.0;
};

// Calls visit(block, next) for the blocks of the rows [begin, end).
template <typename Visitor>
void ForEachBlockOfRange(int64_t begin, int64_t end, int block_rows,
                         Visitor visit) {
  struct Block {
    RowList list() const { return {rows, size}; }
    int64_t rows[kMaxBlockRows];
    int64_t size;
  };
  ForEachBlock<Block>(
      [&](Block* block) {
        block->size = std::min<int64_t>(block_rows, end - begin);
        std::iota(block->rows, block->rows + block->size, begin);
        begin += block->size;
      },
      [&](const Block& block, RowList next) { visit(block.list(), next); });
}

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_LEVERAGE_H_
