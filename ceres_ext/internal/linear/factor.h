#ifndef CERES_EXT_INTERNAL_LINEAR_FACTOR_H_
#define CERES_EXT_INTERNAL_LINEAR_FACTOR_H_

#include <functional>
#include <memory>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/quadratic_model.h"

namespace ceres_ext::internal {

// The multiplications of Cholesky's method.
struct FactorWork {
  static FactorWork Dense(double size) {
    return {size * (size + 1.0) * (size + 2.0) / 6.0, size * (size + 1.0)};
  }
  // For a column of the factor, with its diagonal entry.
  void AddColumn(double entries) {
    to_factorize += entries * (entries + 1.0) / 2.0;
    to_solve += 2.0 * entries;
  }

  double to_factorize = 0.0;
  double to_solve = 0.0;
};

// A sampled Hessian H, or an approximation of it, in a form that can be solved
// with. It may outlive its iteration, as a preconditioner.
class Factor {
 public:
  virtual ~Factor() = default;

  // Takes H from the model's current sample, and returns its diagonal.
  virtual Vector Form(QuadraticModel* model, bool single_precision) = 0;

  // Prepares to solve with H + diag(shift), less the rows and columns where
  // `free` is 0. Returns false if that is not safely positive definite.
  virtual bool Factorize(const Vector& shift, const Vector& free) = 0;
  // x may be b.
  virtual void Solve(const Vector& b, Vector* x) const = 0;
  // x'Ax for the solution x of A x = b.
  virtual double Curvature(const Vector& b, const Vector& x) const {
    return x.dot(b);
  }

  // The lower triangle of H, if it is dense and outlives Factorize.
  virtual const Matrix* matrix() const { return nullptr; }
  // If not, Factorize uses up what Form has made.
  virtual bool keeps_matrix() const { return true; }
  // A lower bound on the eigenvalues of H under this preconditioner, or zero.
  virtual double eigenvalue_bound() const { return 0.0; }
  // A rough upper bound on the least of those eigenvalues.
  virtual double eigenvalue_ceiling() const { return 1.0; }
  // The share of the diagonal that must be added to it. That keeps rounding
  // errors from making huge steps along the null space of a singular H.
  virtual double least_jitter() const { return 1e-14; }
  // Of the last Factorize. Operations on vectors alone are free.
  virtual FactorWork work() const { return {}; }
  // Whether it solves with H itself, not with an approximation.
  virtual bool is_exact() const = 0;
  virtual const char* name() const = 0;
};

// Forms a dense matrix as QuadraticModel::Dense does.
using DenseSource =
    std::function<void(QuadraticModel*, Matrix*, Vector* rounding_error)>;

// Cholesky's factor of a dense matrix.
std::unique_ptr<Factor> MakeDenseFactor(
    int num_threads, DenseSource source = &QuadraticModel::Dense);

// The same factor, but from the QR decomposition of the Jacobian where that is
// ill-conditioned. See Plan::uses_qr.
std::unique_ptr<Factor> MakeQrFactor(int num_threads);

// A sparse factor of the stored part of H. If that would fill in too much, only
// the diagonal blocks are factored.
std::unique_ptr<Factor> MakeSparseFactor();

// The ridge plus a small part of the rest of the diagonal. Each group of
// consecutive parameters shares one entry.
std::unique_ptr<Factor> MakeDiagonalFactor(int num_threads, int group_size = 1);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_FACTOR_H_
