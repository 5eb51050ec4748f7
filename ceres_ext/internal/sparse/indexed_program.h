// Compiles a functor for rows that choose their own parameter blocks.
//
// What depends on one block alone, such as the sine of its rotation angle, is
// computed once for that block, and differentiated in forward mode along the
// block's tangent space. Each row gathers those results, and differentiates the
// rest in reverse mode.

#ifndef CERES_EXT_INTERNAL_SPARSE_INDEXED_PROGRAM_H_
#define CERES_EXT_INTERNAL_SPARSE_INDEXED_PROGRAM_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "ceres_ext/internal/arrays/graph.h"
#include "ceres_ext/internal/arrays/program.h"

namespace ceres_ext::internal {

// The blocks of one parameter argument.
struct BlockShape {
  // An entry of PlusJacobian, over all the blocks.
  enum class Slope : char { kZero, kOne, kVaries };

  bool operator==(const BlockShape& other) const {
    return size == other.size && first_column == other.first_column &&
           slopes == other.slopes;
  }

  int size = 0;
  // Of the Jacobian.
  int first_column = 0;
  // Row-major. Empty if the argument is not to be differentiated.
  std::vector<Slope> slopes;
};

struct IndexedProgram {
  struct Stage {
    Program program;
    // The columns of its results.
    std::vector<int32_t> outputs;
  };

  // For each argument. The input is a block's values, and then its slopes that
  // vary.
  std::vector<Stage> blocks;
  // The input is a row's data, and then the results for each of its blocks. The
  // results are the residuals, and then the Jacobian, row by row.
  Stage rows;
};

// The graph's variables are the values of all the arguments. Each thread keeps
// the programs that it has asked for last.
std::shared_ptr<const IndexedProgram> CompileIndexed(
    const Graph& traced, int row_size, const std::vector<BlockShape>& shapes);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_INDEXED_PROGRAM_H_
