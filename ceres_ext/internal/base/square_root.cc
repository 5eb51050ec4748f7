#include "ceres_ext/internal/base/square_root.h"

#include <cmath>
#include <vector>

namespace ceres_ext::internal {

void AddRowsToSquareRoot(double* rows, int num_rows, size_t stride, int width,
                         double* root) {
  std::vector<double> dots(width);
  for (int k = 0; k < width; ++k, root += width) {
    // The products of column k of A with itself and the later ones.
    for (int j = k; j < width; ++j) dots[j] = 0.0;
    for (int i = 0; i < num_rows; ++i) {
      const double* row = rows + i * stride;
      const double a = row[k];
      if (a == 0.0) continue;
      for (int j = k; j < width; ++j) dots[j] += a * row[j];
    }
    if (dots[k] == 0.0) continue;

    // The reflection along v = (R_kk - pivot, column k) clears that column. The
    // pivot's sign avoids cancellation, and v'v = -2 pivot v_0.
    const double pivot =
        -std::copysign(std::sqrt(root[k] * root[k] + dots[k]), root[k]);
    const double v0 = root[k] - pivot;
    root[k] = pivot;
    for (int j = k + 1; j < width; ++j) {
      dots[j] = (root[j] + dots[j] / v0) / pivot;
      root[j] += v0 * dots[j];
    }
    for (int i = 0; i < num_rows; ++i) {
      double* row = rows + i * stride;
      const double a = row[k];
      if (a == 0.0) continue;
      for (int j = k + 1; j < width; ++j) row[j] += a * dots[j];
    }
  }
}

}  // namespace ceres_ext::internal
