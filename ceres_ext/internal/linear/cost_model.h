#ifndef CERES_EXT_INTERNAL_LINEAR_COST_MODEL_H_
#define CERES_EXT_INTERNAL_LINEAR_COST_MODEL_H_

#include <memory>

#include "ceres_ext/internal/linear/factor.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/model/quadratic_model.h"
#include "ceres_ext/internal/objective/objective.h"

namespace ceres_ext::internal {

// kOwn is a Specialist's, and consists of dense blocks.
enum class FactorKind { kDiagonal, kSparse, kOwn, kDense };

// The factors that a step solver can choose from, and the rough processor
// cycles of what it can do, from the problem's shape alone. `terms` is the size
// of a sample.
class CostModel {
 public:
  explicit CostModel(const QuadraticModel& model);
  virtual ~CostModel() = default;

  // The best factor that is within reach, and what to use until it is built.
  FactorKind strong_kind() const { return strong_kind_; }
  FactorKind weak_kind() const { return weak_kind_; }
  // The size of a dense factor of that kind: its sample is a multiple of this.
  virtual int Dimension(FactorKind /*kind*/) const {
    return static_cast<int>(size_);
  }
  virtual std::unique_ptr<Factor> MakeFactor(FactorKind kind,
                                             const Plan& plan) const;

  // An evaluation, or a product with the Hessian.
  double Pass(double terms) const;
  double FullPass() const { return Pass(num_terms_); }
  // To form and factorize it, and to solve with it once.
  double Build(FactorKind kind, double terms) const;
  double Solve(FactorKind kind) const;
  // To factorize a dense matrix of that size.
  static double Factorization(double size);
  // How many terms' Hessians can be formed for these cycles.
  double TermsFormedFor(double cycles) const;

 protected:
  // A dense factor then takes 256 MiB.
  static constexpr double kMaxDenseEntries = 1 << 25;
  // The vector operations of a CG iteration.
  static constexpr double kCgCyclesPerParameter = 6;
  static constexpr double kFactorCyclesPerEntry = 4;

  // To form a dense factor's matrix from all terms.
  virtual double Forming(FactorKind /*kind*/) const {
    return shape_.hessian_cost;
  }

  const Shape& shape_;
  const double size_;
  const double num_stored_;
  const double num_terms_;
  FactorKind weak_kind_;
  FactorKind strong_kind_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_COST_MODEL_H_
