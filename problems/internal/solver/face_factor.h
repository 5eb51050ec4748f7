#ifndef PROBLEMS_INTERNAL_SOLVER_FACE_FACTOR_H_
#define PROBLEMS_INTERNAL_SOLVER_FACE_FACTOR_H_

#include "ceres_ext/internal/base/eigen.h"
#include "problems/internal/solver/working_set.h"

namespace ceres_ext::internal {

// The Cholesky factor of some rows and columns of a symmetric matrix. When a
// few of them leave, it is updated instead of being computed anew.
class FaceFactor {
 public:
  FaceFactor(const Matrix& matrix, int num_threads)
      : matrix_(matrix), num_threads_(num_threads) {}

  // Solves (matrix(face, face) + diag(shift)) x = b. An index must always come
  // with the same shift. Returns false if the matrix is far from definite.
  bool Solve(const Indices& face, const Vector& shift, const Vector& b,
             Vector* x);

 private:
  // Returns false if it is better to start anew.
  bool ShrinkTo(const Indices& face);
  // Makes a row and column those of the identity.
  void Remove(int place);
  bool Factorize(const Indices& face, const Vector& shift);

  const Matrix& matrix_;
  const int num_threads_;
  Matrix factor_;
  // The indices that have not left, and their places in the factor.
  Indices face_;
  Indices places_;
  // Relative to the diagonal. Along the null space of a singular face, it makes
  // the step so long that it meets a kink, which ends the singularity.
  double jitter_ = 1e-14;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_FACE_FACTOR_H_
