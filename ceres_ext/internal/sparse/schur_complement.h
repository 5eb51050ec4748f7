#ifndef CERES_EXT_INTERNAL_SPARSE_SCHUR_COMPLEMENT_H_
#define CERES_EXT_INTERNAL_SPARSE_SCHUR_COMPLEMENT_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/sparse/block_matrix.h"
#include "ceres_ext/internal/sparse/jacobian.h"
#include "ceres_ext/internal/sparse/tile_kernels.h"

namespace ceres_ext::internal {

// The system (J'J + diag(shift)) s = b, split by eliminated and kept blocks:
//
//   [V  W'] [s_e]   [b_e]
//   [W  U ] [s_k] = [b_k].
//
// V is block diagonal, so s_k solves S s_k = b_k - W inv(V) b_e, with the Schur
// complement S = U - W inv(V) W'. A product with S takes one pass over the
// Jacobian. Without eliminated blocks, S is the whole matrix.
class SchurComplement {
 public:
  SchurComplement(const Jacobian& jacobian, int num_threads);

  // Starts on a new system, and returns the right side for s_k. Parameters are
  // held at zero where `free` is 0, which may be empty.
  Vector Reduce(const Vector& shift, const Vector& free, const Vector& b);
  // b_e' inv(V) b_e.
  double eliminated_curvature() const { return eliminated_curvature_; }
  // The kept entries of what Reduce was given.
  const Vector& shift() const { return shift_; }
  const Vector& free() const { return free_; }

  void Multiply(const Vector& v, Vector* product);
  // Writes the blocks of S that the matrix has, without the shift of U.
  void Form(BlockMatrix* matrix);
  // -inv(V) g_e, which moves the eliminated blocks alone. It holds those that
  // the gradient presses against a bound. It ends the system of Reduce.
  Vector StepOfEliminated(const Point& point, const Vector& shift);
  // The whole of s, from s_k.
  Vector Expand(const Vector& b, const Vector& kept);

 private:
  struct alignas(128) Worker {
    Buffer kept;
    Buffer eliminated;
    Buffer residuals;
  };
  // One pass over the Jacobian. With y = inv(V) (b_e - W'v), it gives y and
  // U v + W y. Null inputs are zero, and null outputs are not computed.
  struct Pass {
    const double* b = nullptr;
    const double* v = nullptr;
    double* y = nullptr;
    Vector* product = nullptr;
    // If set, V is factored first.
    const Vector* shift = nullptr;
    const Vector* free = nullptr;
  };

  // Returns b_e'y.
  double Run(const Pass& pass);
  double RunSegment(const Pass& pass, const Jacobian::Segment& segment,
                    Worker* worker, double* product);

  const Jacobian& jacobian_;
  const int num_threads_;
  // For each eliminated block, the inverse of V's Cholesky factor. A held
  // parameter has zeros.
  Buffer inverse_roots_;
  double eliminated_curvature_ = 0.0;
  Vector shift_;
  Vector free_;
  std::vector<Worker> workers_;
  Buffer copies_;
  // For each chunk.
  std::vector<Vector> products_;
  std::vector<double> curvatures_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_SCHUR_COMPLEMENT_H_
