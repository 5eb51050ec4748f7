#include "ceres_ext/internal/sparse/row_functions.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/sparse/array_access.h"

namespace ceres_ext::internal {

RowFunction::RowFunction(const ResidualArray& array, int64_t row)
    : array_(array), row_(row) {
  set_num_residuals(array.residuals_per_row());
  *mutable_parameter_block_sizes() = array.parameter_block_sizes();
}

RowFunction::RowFunction(const ResidualArray& array, int64_t row,
                         std::vector<double*>* blocks,
                         std::shared_ptr<void> owner)
    : array_(array),
      row_(row),
      follows_weight_(true),
      owner_(std::move(owner)) {
  set_num_residuals(array.residuals_per_row());
  std::vector<double*> distinct;
  std::vector<int> places;
  for (double* block : *blocks) {
    const auto found = std::find(distinct.begin(), distinct.end(), block);
    const int size = array.parameter_block_sizes()[places.size()];
    places.push_back(static_cast<int>(found - distinct.begin()));
    if (found != distinct.end()) continue;
    distinct.push_back(block);
    mutable_parameter_block_sizes()->push_back(size);
  }
  if (distinct.size() < blocks->size()) blocks_ = std::move(places);
  *blocks = std::move(distinct);
}

bool RowFunction::Evaluate(double const* const* parameters, double* residuals,
                           double** jacobians) const {
  const std::vector<int32_t>& own_sizes = parameter_block_sizes();
  const int count = num_residuals();
  for (size_t i = 0; jacobians != nullptr && i < own_sizes.size(); ++i) {
    if (jacobians[i] != nullptr) {
      std::fill_n(jacobians[i], count * own_sizes[i], 0.0);
    }
  }
  const double weight =
      follows_weight_ ? ArrayAccess::Weight(array_, row_) : 1.0;
  if (!(weight >= 0.0 && std::isfinite(weight))) return false;
  if (weight == 0.0) {
    std::fill_n(residuals, count, 0.0);
    return true;
  }
  std::vector<const double*> arguments;
  arguments.reserve(blocks_.size());
  for (const int block : blocks_) arguments.push_back(parameters[block]);
  const std::vector<int32_t>& sizes = array_.parameter_block_sizes();
  const int width = std::accumulate(sizes.begin(), sizes.end(), 0);
  std::vector<double> memory(array_.row_size() +
                             (jacobians == nullptr ? 0 : count * width));
  const double* from = memory.data() + array_.row_size();
  if (!ArrayAccess::Call(
          array_, row_, blocks_.empty() ? parameters : arguments.data(),
          memory.data(), residuals,
          jacobians == nullptr ? nullptr : memory.data() + array_.row_size())) {
    return false;
  }
  for (int i = 0; jacobians != nullptr && i < count; ++i) {
    for (size_t k = 0; k < sizes.size(); from += sizes[k++]) {
      double* to = jacobians[blocks_.empty() ? k : blocks_[k]];
      for (int j = 0; to != nullptr && j < sizes[k]; ++j) {
        to[i * sizes[k] + j] += from[j];
      }
    }
  }
  return true;
}

void WeightedRowLoss::Evaluate(double s, double rho[3]) const {
  rho[0] = s;
  rho[1] = 1.0;
  rho[2] = 0.0;
  if (array_.loss() != nullptr) array_.loss()->Evaluate(s, rho);
  const double weight = ArrayAccess::Weight(array_, row_);
  for (int k = 0; k < 3; ++k) rho[k] *= weight >= 0.0 ? weight : NAN;
}

}  // namespace ceres_ext::internal
