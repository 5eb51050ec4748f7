#ifndef CERES_EXT_INTERNAL_LINEAR_COST_MODEL_H_
#define CERES_EXT_INTERNAL_LINEAR_COST_MODEL_H_

#include "ceres_ext/internal/model/quadratic_model.h"
#include "ceres_ext/internal/objective/objective.h"

namespace ceres_ext::internal {

enum class FactorKind { kDiagonal, kSparse, kOutputs, kDense };

// Rough processor cycles of what a step solver can do, from the problem's shape
// alone. `terms` is the size of a sample.
class CostModel {
 public:
  explicit CostModel(const QuadraticModel& model);

  // The best factor that is within reach, and what to use until it is built.
  FactorKind strong_kind() const { return strong_kind_; }
  FactorKind weak_kind() const { return weak_kind_; }
  // The size of a dense factor of that kind: its sample is a multiple of this.
  int Dimension(FactorKind kind) const;

  // An evaluation, or a product with the Hessian.
  double Pass(double terms) const;
  double FullPass() const { return Pass(num_terms_); }
  // To form and factorize it, and to solve with it once.
  double Build(FactorKind kind, double terms) const;
  double Solve(FactorKind kind) const;
  // To form a dense block of that size, and to factorize one.
  double BuildPart(double size, double terms) const;
  static double Factorization(double size);
  // How many terms' Hessians can be formed for these cycles.
  double TermsFormedFor(double cycles) const;

  // The quasi-Newton pairs that cost less to apply than a pass does.
  int QuasiNewtonPairs() const;

 private:
  const Shape& shape_;
  const double size_;
  const int num_outputs_;
  const double num_stored_;
  const double num_terms_;
  FactorKind weak_kind_;
  FactorKind strong_kind_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_COST_MODEL_H_
