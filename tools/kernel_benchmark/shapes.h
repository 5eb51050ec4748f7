#ifndef TOOLS_KERNEL_BENCHMARK_SHAPES_H_
#define TOOLS_KERNEL_BENCHMARK_SHAPES_H_

#include <vector>

#include "problems/dataset.h"

namespace ceres_ext::tools {

// A kind of data set, to be filled with random numbers.
struct MatrixShape {
  enum Values { DOUBLES, BYTES, ONES };

  const char* name;
  int rows;
  int columns;
  // The mean number of entries in a sparse row, or zero for dense rows.
  int entries;
  Values values;
  int classes;
};

const std::vector<MatrixShape>& BuiltInShapes();

problems::Dataset Generate(const MatrixShape& shape);

}  // namespace ceres_ext::tools

#endif  // TOOLS_KERNEL_BENCHMARK_SHAPES_H_
