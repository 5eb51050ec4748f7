#include "ceres_ext/internal/linear/factored_system.h"

#include <cmath>
#include <utility>

namespace ceres_ext::internal {

FactoredSystem::FactoredSystem(FactorKind kind, const Plan& plan,
                               const CostModel& costs, QuadraticModel* model)
    : kind_(kind),
      model_(model),
      factor_(costs.MakeFactor(kind, plan)),
      single_precision_(plan.options.automatic.single_precision &&
                        model->shape().num_batched_terms > 0) {}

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
  model_->work()->account.all.factor_operations += factor_->work().to_factorize;
  is_formed_ = factor_->keeps_matrix();
  return is_valid_;
}

void FactoredSystem::Factorize(const Vector& shift, const Vector& free) {
  if (kind_ == FactorKind::kDiagonal) {
    TryFactorize(shift, free);
    return;
  }
  // Jitter grows a hundredfold with each attempt, up to this.
  constexpr double kMaxJitter = 1e3;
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
    model_->work()->account.all.factor_operations += factor_->work().to_solve;
  } else {
    *x = b;
  }
}

}  // namespace ceres_ext::internal
