#include "ceres_ext/internal/linear/cost_model.h"

#include <algorithm>

#include "ceres_ext/internal/model/plan.h"

namespace ceres_ext::internal {
namespace {

// A dense factor then takes 256 MiB.
constexpr double kMaxDenseEntries = 1 << 25;
// Beyond this many passes, the whole Hessian of a multinomial model costs more
// than the CG iterations that it saves over one block per output.
constexpr double kMaxPassesForAllOutputs = 20;
constexpr double kTypicalTermsPerParameter = 10;

// The prices of the dense kernels, on a processor with AVX2 or better. They
// only rank the ways to solve a step, so a factor of two changes little.
constexpr double kFactorCyclesPerCube = 1.0 / 40;
constexpr double kFactorCyclesPerEntry = 4;
constexpr double kSolveCyclesPerEntry = 0.3;
// The vector operations of a CG iteration.
constexpr double kCgCyclesPerParameter = 6;
// L-BFGS keeps as many pairs as cost one pass to apply, within these limits.
constexpr double kMinQuasiNewtonPairs = 4;
constexpr double kMaxQuasiNewtonPairs = 20;

}  // namespace

CostModel::CostModel(const QuadraticModel& model)
    : shape_(model.shape()),
      size_(model.size()),
      num_outputs_(model.num_outputs()),
      num_stored_(static_cast<double>(model.num_stored())),
      num_terms_(static_cast<double>(std::max<int64_t>(shape_.num_terms, 1))),
      weak_kind_(num_stored_ > 0 ? FactorKind::kSparse : FactorKind::kDiagonal),
      strong_kind_(weak_kind_) {
  const double ambient_size = model.space().size();
  const bool dense_fits = ambient_size * ambient_size <= kMaxDenseEntries;
  if (!shape_.has_implicit_curvature) {
    if (size_ <= kAlwaysDenseSize ||
        (dense_fits && num_stored_ > 0.05 * size_ * size_)) {
      weak_kind_ = strong_kind_ = FactorKind::kDense;
    }
    return;
  }
  if (dense_fits) strong_kind_ = FactorKind::kDense;
  if (num_outputs_ > 1 && size_ * size_ / num_outputs_ <= kMaxDenseEntries) {
    const double terms =
        std::min(num_terms_, kTypicalTermsPerParameter * size_);
    if (!dense_fits || Build(FactorKind::kDense, terms) >
                           kMaxPassesForAllOutputs * FullPass()) {
      strong_kind_ = FactorKind::kOutputs;
    }
  }
}

int CostModel::Dimension(FactorKind kind) const {
  return static_cast<int>(size_) /
         (kind == FactorKind::kOutputs ? num_outputs_ : 1);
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
  const double forming = kind == FactorKind::kDense
                             ? shape_.hessian_cost
                             : shape_.output_hessian_cost;
  const double each =
      Factorization(n) + shape_.transfer_cost / 2 * n * n + shape_.round_cost;
  return forming * terms / num_terms_ + each * size_ / n;
}

double CostModel::Factorization(double size) {
  return (kFactorCyclesPerCube * size + kFactorCyclesPerEntry) * size * size;
}

// The columns that get a weight are the fuller ones, so the work falls with
// their share, and not with its square.
double CostModel::BuildPart(double size, double terms) const {
  return shape_.hessian_cost * std::min(size / size_, 1.0) * terms /
             num_terms_ +
         (kFactorCyclesPerEntry + shape_.transfer_cost) * size * size +
         shape_.round_cost;
}

double CostModel::Solve(FactorKind kind) const {
  return kind == FactorKind::kDiagonal || kind == FactorKind::kSparse
             ? size_ + num_stored_
             : kSolveCyclesPerEntry * size_ * Dimension(kind);
}

int CostModel::QuasiNewtonPairs() const {
  return static_cast<int>(
      std::clamp(FullPass() / (kCgCyclesPerParameter * size_),
                 kMinQuasiNewtonPairs, kMaxQuasiNewtonPairs));
}

double CostModel::TermsFormedFor(double cycles) const {
  return shape_.hessian_cost > 0.0 ? cycles * num_terms_ / shape_.hessian_cost
                                   : num_terms_;
}

}  // namespace ceres_ext::internal
