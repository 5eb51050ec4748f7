#include "ceres_ext/l1_penalty.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/objective/square_root_residual.h"
#include "ceres_ext/internal/objective/term_kind.h"

namespace ceres_ext {

L1Penalty::L1Penalty(std::vector<double> weights)
    : weights_(std::move(weights)) {
  mutable_parameter_block_sizes()->push_back(static_cast<int>(weights_.size()));
  set_num_residuals(1);
  internal::RegisterTerm(this, internal::TermKind::kL1);
}

L1Penalty::L1Penalty(int size, double weight)
    : L1Penalty(std::vector<double>(std::max(size, 0), weight)) {}

L1Penalty::~L1Penalty() { internal::UnregisterTerm(this); }

void L1Penalty::set_weights(std::vector<double> weights) {
  weights_ = std::move(weights);
}

bool L1Penalty::Evaluate(double const* const* parameters, double* residuals,
                         double** jacobians) const {
  const size_t size = parameter_block_sizes()[0];
  if (weights_.size() != size) return false;
  const double* x = parameters[0];
  double cost = 0.0;
  for (size_t j = 0; j < size; ++j) {
    if (!(weights_[j] >= 0.0)) return false;
    cost += weights_[j] * std::abs(x[j]);
  }
  if (!std::isfinite(cost)) return false;
  double factor = 0.0;
  residuals[0] = internal::SquareRootResidual(cost, &factor);
  if (jacobians == nullptr || jacobians[0] == nullptr) return true;
  for (size_t j = 0; j < size; ++j) {
    jacobians[0][j] =
        x[j] == 0.0 ? 0.0 : std::copysign(factor * weights_[j], x[j]);
  }
  return true;
}

}  // namespace ceres_ext
