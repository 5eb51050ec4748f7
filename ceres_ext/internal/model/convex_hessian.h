#ifndef CERES_EXT_INTERNAL_MODEL_CONVEX_HESSIAN_H_
#define CERES_EXT_INTERNAL_MODEL_CONVEX_HESSIAN_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// Stands in for a Hessian H that is not positive definite. It has the absolute
// values of H's eigenvalues, so Newton's step goes downhill along negative
// curvature too (Greenstadt's modification). They are taken with H's diagonal
// scaled to about 1, so that the units of the parameters do not matter.
//
// Parameters that a bound or a kink holds are decoupled from the others first.
// So the step is Newton's own wherever H is convex in the free ones.
class ConvexHessian {
 public:
  // A larger matrix takes too long to decompose.
  static constexpr int kMaxSize = 500;

  // Takes the lower triangle of H.
  void Update(Matrix hessian, const std::vector<int>& free,
              const std::vector<int>& held);

  // If not, H needs no change, and the matrix is empty.
  bool is_modified() const { return matrix_.size() > 0; }
  const Matrix& matrix() const { return matrix_; }
  // The direction v of the most negative curvature among the free parameters,
  // with v'Hv = -1. Empty if there is none beyond rounding.
  const Vector& concave_direction() const { return concave_direction_; }

 private:
  // Sets the part of the matrix for these parameters. Returns their most
  // concave direction, or an empty one.
  Vector FlipPart(const Matrix& hessian, const std::vector<int>& part);

  // The squares of the scales. They remember earlier diagonals, since an entry
  // passes through zero at an inflection.
  Vector sizes_;
  Matrix matrix_;
  Vector concave_direction_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MODEL_CONVEX_HESSIAN_H_
