#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_SQUARE_ROOT_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_SQUARE_ROOT_H_

#include <vector>

#include "ceres_ext/internal/arrays/row_pieces.h"

namespace ceres_ext::internal {

// Sets `root` to the triangle of the QR decomposition of the piece's rows
// sqrt(w rho') [J r] and, where rho'' > 0, sqrt(2 w rho'') [r'J 0]. It is
// row-major, with RowJob::width + 1 columns. The job's order must be kJacobian.
// Returns false if a row fails.
bool FactorRows(const RowPiece& piece, std::vector<double>* root);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_SQUARE_ROOT_H_
