#include "ceres_ext/internal/linear/cost_model.h"

#include <algorithm>

namespace ceres_ext::internal {
namespace {

// The prices of the dense kernels, on a processor with AVX2 or better. They
// only rank the ways to solve a step, so a factor of two changes little.
constexpr double kFactorCyclesPerCube = 1.0 / 40;
constexpr double kSolveCyclesPerEntry = 0.3;

}  // namespace

CostModel::CostModel(const QuadraticModel& model)
    : shape_(model.shape()),
      size_(model.size()),
      num_stored_(static_cast<double>(model.num_stored())),
      num_terms_(static_cast<double>(std::max<int64_t>(shape_.num_terms, 1))),
      weak_kind_(num_stored_ > 0 ? FactorKind::kSparse : FactorKind::kDiagonal),
      strong_kind_(weak_kind_) {
  const double ambient_size = model.space().size();
  const bool dense_fits = ambient_size * ambient_size <= kMaxDenseEntries;
  if (!shape_.has_implicit_curvature || model.makes_convex()) {
    if (size_ <= kAlwaysDenseSize || model.makes_convex() ||
        (dense_fits && num_stored_ > 0.05 * size_ * size_)) {
      weak_kind_ = strong_kind_ = FactorKind::kDense;
    }
    return;
  }
  if (dense_fits) strong_kind_ = FactorKind::kDense;
}

std::unique_ptr<Factor> CostModel::MakeFactor(FactorKind kind,
                                              const Plan& plan) const {
  if (kind == FactorKind::kDiagonal)
    return MakeDiagonalFactor(plan.num_threads);
  if (plan.uses_qr) return MakeQrFactor(plan.num_threads);
  return kind == FactorKind::kSparse ? MakeSparseFactor()
                                     : MakeDenseFactor(plan.num_threads);
}

double CostModel::Pass(double terms) const {
  return shape_.evaluation_cost * terms / num_terms_ + 2.0 * num_stored_ +
         shape_.round_cost +
         (shape_.transfer_cost + kCgCyclesPerParameter) * size_;
}

double CostModel::Build(FactorKind kind, double terms) const {
  if (kind == FactorKind::kDiagonal || kind == FactorKind::kSparse) {
    return Pass(terms);
  }
  const double n = Dimension(kind);
  const double each =
      Factorization(n) + shape_.transfer_cost / 2 * n * n + shape_.round_cost;
  return Forming(kind) * terms / num_terms_ + each * size_ / n;
}

double CostModel::Factorization(double size) {
  return (kFactorCyclesPerCube * size + kFactorCyclesPerEntry) * size * size;
}

double CostModel::Solve(FactorKind kind) const {
  return kind == FactorKind::kDiagonal || kind == FactorKind::kSparse
             ? size_ + num_stored_
             : kSolveCyclesPerEntry * size_ * Dimension(kind);
}

double CostModel::TermsFormedFor(double cycles) const {
  return shape_.hessian_cost > 0.0 ? cycles * num_terms_ / shape_.hessian_cost
                                   : num_terms_;
}

}  // namespace ceres_ext::internal
