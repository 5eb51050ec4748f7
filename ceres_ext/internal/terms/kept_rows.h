#ifndef CERES_EXT_INTERNAL_TERMS_KEPT_ROWS_H_
#define CERES_EXT_INTERNAL_TERMS_KEPT_ROWS_H_

#include <cmath>
#include <cstddef>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// The Jacobians of some blocks at a point x0, in single precision: for each
// residual, its row of J, then its value, then zeros. See KeptJacobians.
struct KeptRows {
  static size_t Stride(int width) { return (width + 4) / 4 * 4; }

  // Whether |r(x) - row . move| <= |row| . slack. A row that has overflowed
  // gives NaN, and so does not fit.
  bool Fits(const float* row, size_t stride, double residual) const {
    using Four = Eigen::Array4f;
    Four line = Four::Zero();
    Four room = Four::Zero();
    for (size_t j = 0; j < stride; j += 4) {
      const Four entries = Four::Map(row + j);
      line += entries * Four::Map(move + j);
      room += entries.abs() * Four::Map(slack + j);
    }
    return std::abs(residual - line.sum()) - room.sum() <= 0.0;
  }

  // If null, nothing is kept.
  float* rows = nullptr;
  // If null, the rows are written. Otherwise this is (x - x0, 1, 0...), and a
  // block's rows are used if all of them fit.
  const float* move = nullptr;
  const float* slack = nullptr;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_KEPT_ROWS_H_
