// Turns a caller's arrays into a FeatureMatrix, and checks all that the fitting
// library takes on trust. Bad input throws std::invalid_argument.

#ifndef PYTHON_SRC_MATRIX_H_
#define PYTHON_SRC_MATRIX_H_

#include <cstdint>
#include <optional>
#include <variant>

#include "problems/feature_matrix.h"

namespace ceres_ext::python {

struct DenseArray {
  std::variant<const double*, const float*, const int16_t*, const uint8_t*>
      values;
  int64_t num_rows = 0;
  int64_t num_columns = 0;
  // In entries, and of either sign.
  int64_t row_stride = 0;
  int64_t column_stride = 0;
};

// The arrays of a CSR matrix, or those of a CSC matrix read as its transpose.
struct CompressedArrays {
  std::variant<const double*, const float*> values;
  std::variant<const int32_t*, const int64_t*> indices;
  // How many elements `values` and `indices` both have.
  int64_t capacity = 0;
  // It has num_rows + 1 elements.
  const int64_t* row_starts = nullptr;
  int64_t num_rows = 0;
  int64_t num_columns = 0;
};

// Borrows a row-major array, and copies any other. Without `check_values`, the
// caller must find out whether they are finite.
problems::FeatureMatrix MatrixFrom(const DenseArray& array, int num_threads,
                                   bool check_values);

// Borrows the values, the rows' starts and 32-bit indices. Returns nothing if
// the arrays are sound but some row's indices are not strictly ascending.
std::optional<problems::FeatureMatrix> MatrixFrom(
    const CompressedArrays& arrays, int num_threads);

// Checks only that the starts and indices are in range.
void CheckStructure(const CompressedArrays& arrays, int num_threads);

}  // namespace ceres_ext::python

#endif  // PYTHON_SRC_MATRIX_H_
