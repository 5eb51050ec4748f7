#include "ceres_ext/scalar_term.h"

#include <cstddef>
#include <numeric>

#include "ceres_ext/internal/objective/square_root_residual.h"
#include "ceres_ext/internal/objective/term_kind.h"

namespace ceres_ext {

ScalarTerm::ScalarTerm(const std::vector<int32_t>& parameter_block_sizes,
                       double lower_bound)
    : lower_bound_(lower_bound) {
  *mutable_parameter_block_sizes() = parameter_block_sizes;
  set_num_residuals(1);
  internal::RegisterTerm(this, internal::TermKind::kScalar);
}

ScalarTerm::~ScalarTerm() { internal::UnregisterTerm(this); }

bool ScalarTerm::Evaluate(double const* const* parameters, double* residuals,
                          double** jacobians) const {
  const std::vector<int32_t>& sizes = parameter_block_sizes();
  std::vector<double> gradient(
      jacobians == nullptr ? 0
                           : std::accumulate(sizes.begin(), sizes.end(), 0));
  double value = 0.0;
  double cost = 0.0;
  if (!EvaluateTerm(parameters, &value,
                    jacobians == nullptr ? nullptr : gradient.data(),
                    nullptr) ||
      !internal::CostAboveBound(value, lower_bound_, &cost)) {
    return false;
  }
  double factor = 0.0;
  residuals[0] = internal::SquareRootResidual(cost, &factor);
  if (jacobians == nullptr) return true;

  const double* source = gradient.data();
  for (size_t block = 0; block < sizes.size(); source += sizes[block++]) {
    if (jacobians[block] == nullptr) continue;
    for (int i = 0; i < sizes[block]; ++i) {
      jacobians[block][i] = factor * source[i];
    }
  }
  return true;
}

}  // namespace ceres_ext
