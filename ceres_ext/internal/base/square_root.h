#ifndef CERES_EXT_INTERNAL_BASE_SQUARE_ROOT_H_
#define CERES_EXT_INTERNAL_BASE_SQUARE_ROOT_H_

#include <cstddef>

namespace ceres_ext::internal {

// The QR decomposition of a tall matrix, a few rows A at a time: replaces the
// upper triangle R by the one whose R'R is R'R + A'A, by Householder
// reflections. Unlike forming A'A, that does not square the condition number.
//
// Both are row-major with `width` columns. R is contiguous. A is overwritten.
void AddRowsToSquareRoot(double* rows, int num_rows, size_t stride, int width,
                         double* root);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_SQUARE_ROOT_H_
