#include "problems/fit/internal/continuation.h"

#include <algorithm>

namespace ceres_ext::problems::internal {

bool Continuation::MoveTo(const LinearObjective& objective, Fitter* fitter,
                          FitResult* result, std::string* error) {
  if (objective.l1 < l1_) Extrapolate(objective.l1);
  previous_l1_ = std::exchange(l1_, objective.l1);
  // A fold's problem holds a weight per row, too much beside data on disk.
  const bool keep = objective.l1 > 0.0 && objective.lambda == lambda_ &&
                    (role_.fold < 0 || !objective.dataset.features.on_disk);
  lambda_ = objective.lambda;
  return fitter->Minimize(objective, role_, &parameters_, result, error,
                          keep ? &kept_ : nullptr);
}

// The lasso's weights are piecewise linear in l1, with kinks where one becomes
// zero; so a weight stops there, and the secant is followed for at most its own
// length.
void Continuation::Extrapolate(double l1) {
  if (previous_.empty()) {
    previous_ = parameters_;
    return;
  }
  const double t = std::min(1.0, (l1_ - l1) / (previous_l1_ - l1_));
  for (size_t j = 0; j < parameters_.size(); ++j) {
    const double last = parameters_[j];
    const double next = last + t * (last - previous_[j]);
    previous_[j] = last;
    parameters_[j] = next * last > 0.0 ? next : 0.0;
  }
}

}  // namespace ceres_ext::problems::internal
