#include "ceres_ext/internal/linear/factored_system.h"

#include <cmath>
#include <utility>

namespace ceres_ext::internal {
namespace {

// Jitter grows a hundredfold with each attempt, up to this.
constexpr double kMaxJitter = 1e3;

std::unique_ptr<Factor> MakeFactor(FactorKind kind, int num_threads) {
  switch (kind) {
    case FactorKind::kDiagonal:
      return MakeDiagonalFactor(num_threads);
    case FactorKind::kSparse:
      return MakeSparseFactor();
    case FactorKind::kOutputs:
      return MakeOutputFactors(num_threads);
    case FactorKind::kDense:
      break;
  }
  return MakeDenseFactor(num_threads);
}

}  // namespace

FactoredSystem::FactoredSystem(FactorKind kind, const Plan& plan,
                               QuadraticModel* model)
    : kind_(kind),
      model_(model),
      factor_(plan.uses_qr && kind != FactorKind::kDiagonal
                  ? MakeQrFactor(plan.num_threads)
                  : MakeFactor(kind, plan.num_threads)),
      single_precision_(plan.options.automatic.single_precision &&
                        model->shape().num_batched_terms > 0) {
  if (model->num_outputs() > 1 && kind != FactorKind::kDiagonal) {
    factor_ = MakeCentredFactor(std::move(factor_), plan.num_threads);
  }
}

void FactoredSystem::Form() {
  diagonal_ = factor_->Form(model_, single_precision_);
  is_formed_ = is_valid_ = true;
  if (single_precision_ && !std::isfinite(diagonal_.sum())) {
    single_precision_ = false;
    Form();
  }
}

bool FactoredSystem::TryFactorize(const Vector& shift, const Vector& free) {
  if (!is_formed_) Form();
  is_valid_ = factor_->Factorize(shift, free);
  is_formed_ = factor_->keeps_matrix();
  return is_valid_;
}

void FactoredSystem::Factorize(const Vector& shift, const Vector& free) {
  if (kind_ == FactorKind::kDiagonal) {
    TryFactorize(shift, free);
    return;
  }
  for (jitter_ = least_jitter(); jitter_ < kMaxJitter;) {
    // Where there is no curvature at all, any pivot will do.
    const Vector total = ((diagonal_ + shift).array() > 0.0)
                             .select(shift + jitter_ * diagonal_, 1.0);
    if (TryFactorize(total, free)) return;
    if (std::exchange(single_precision_, false)) {
      Form();
    } else {
      jitter_ *= 100.0;
    }
  }
}

void FactoredSystem::Solve(const Vector& b, Vector* x) const {
  if (is_valid_) {
    factor_->Solve(b, x);
  } else {
    *x = b;
  }
}

}  // namespace ceres_ext::internal
