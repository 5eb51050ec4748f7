#ifndef CERES_EXT_INTERNAL_LINEAR_CONJUGATE_GRADIENT_H_
#define CERES_EXT_INTERNAL_LINEAR_CONJUGATE_GRADIENT_H_

#include <functional>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// Writes A v, or an approximation of the solution of A x = v.
using LinearMap = std::function<void(const Vector& v, Vector* result)>;

// An approximate minimizer of x'Ax / 2 - b'x.
struct LinearSolution {
  Vector x;
  // x'Ax.
  double curvature = 0.0;
  // An estimate of the decrease that an exact solution would add. Infinite if
  // there is none.
  double remaining_decrease = 0.0;
  int iterations = 0;
  // The least eigenvalue of the preconditioned A that has come to light.
  double min_eigenvalue = 1.0;
};

struct CgOptions {
  // Stop at this residual, relative to b. Both are measured in the norm of the
  // preconditioner, so that the units of x do not matter.
  double eta = 0.1;
  int max_iterations = 0;
  // If positive, the question is whether the whole decrease is below this. CG
  // goes on until it can tell, and stops early once what remains is far below.
  double final_decrease = 0.0;
  // If set, the question is instead whether the residual b - A x can satisfy
  // this. CG goes beyond eta while the decrease stays below final_decrease.
  std::function<bool(const Vector& residual)> is_small_enough;
  // What earlier solves have shown of LinearSolution::min_eigenvalue.
  double min_eigenvalue = 1.0;
  // If A has no curvature along the first direction, x is this multiple of it.
  double flat_step = 1.0;
  int num_threads = 1;
};

// Conjugate gradients from zero, for a positive semidefinite A. A direction
// with no curvature ends the iteration. `precondition` may be empty.
LinearSolution ConjugateGradient(const LinearMap& multiply,
                                 const LinearMap& precondition, const Vector& b,
                                 const CgOptions& options);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_CONJUGATE_GRADIENT_H_
