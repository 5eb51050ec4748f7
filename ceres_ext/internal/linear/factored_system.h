#ifndef CERES_EXT_INTERNAL_LINEAR_FACTORED_SYSTEM_H_
#define CERES_EXT_INTERNAL_LINEAR_FACTORED_SYSTEM_H_

#include <memory>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/linear/cost_model.h"
#include "ceres_ext/internal/linear/factor.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/model/quadratic_model.h"

namespace ceres_ext::internal {

// A Factor, kept positive definite whatever the Hessian is like.
class FactoredSystem {
 public:
  FactoredSystem(FactorKind kind, const Plan& plan, const CostModel& costs,
                 QuadraticModel* model);

  // Forms the matrix from the model's current sample.
  void Form();
  // The diagonal that was formed.
  const Vector& diagonal() const { return diagonal_; }
  const Matrix* matrix() const { return factor_->matrix(); }

  // Factorizes the matrix plus diag(shift), as it is. The model must still have
  // the sample that it was formed from.
  bool TryFactorize(const Vector& shift, const Vector& free);
  // Never fails: goes to double precision, then adds to the diagonal what it
  // takes, and at worst makes do with the identity.
  void Factorize(const Vector& shift, const Vector& free);

  void Solve(const Vector& b, Vector* x) const;
  double Curvature(const Vector& b, const Vector& x) const {
    return is_valid_ ? factor_->Curvature(b, x) : x.dot(b);
  }

  // Whether Factorize had to add more than rounding errors explain.
  bool is_indefinite() const { return jitter_ > 1e-8; }
  double least_jitter() const { return factor_->least_jitter(); }
  FactorKind kind() const { return kind_; }
  bool is_exact() const { return is_valid_ && factor_->is_exact(); }
  double eigenvalue_bound() const { return factor_->eigenvalue_bound(); }
  double eigenvalue_ceiling() const { return factor_->eigenvalue_ceiling(); }
  const char* name() const { return factor_->name(); }

 private:
  const FactorKind kind_;
  QuadraticModel* model_;
  std::unique_ptr<Factor> factor_;
  bool single_precision_;
  bool is_valid_ = true;
  bool is_formed_ = false;
  // The share of the diagonal that Factorize last added to it.
  double jitter_ = 0.0;
  Vector diagonal_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_FACTORED_SYSTEM_H_
