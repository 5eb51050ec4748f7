#include "ceres_ext/indexed_array.h"

#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <numeric>
#include <utility>

#include "ceres/loss_function.h"
#include "ceres_ext/internal/base/address_index.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/logging.h"
#include "ceres_ext/internal/expanded_problem.h"
#include "ceres_ext/internal/objective/term_kind.h"
#include "ceres_ext/internal/sparse/array_access.h"
#include "ceres_ext/internal/sparse/row_functions.h"
#include "ceres_ext/internal/terms/evaluation_notifier.h"

namespace ceres_ext {

using internal::ArrayAccess;

IndexedArray::IndexedArray(std::unique_ptr<ResidualArray> rows,
                           const int32_t* indices)
    : rows_(std::move(rows)), indices_(indices) {
  set_num_residuals(1);
  internal::RegisterTerm(this, internal::TermKind::kIndexed);
}

IndexedArray::~IndexedArray() { internal::UnregisterTerm(this); }

bool IndexedArray::NumberBlocks(const ceres::Problem& problem,
                                const BlockLists& lists) {
  constexpr int32_t kNamed = -2;
  if (!numbers_.empty()) {
    LOG(ERROR) << "An indexed array can be added only once.";
    return false;
  }
  const std::vector<int32_t>& sizes = rows_->parameter_block_sizes();
  const size_t count = lists.size();
  const bool has_rows = rows_->IsValid(nullptr) && indices_ != nullptr;
  const bool may_know_blocks = problem.NumParameterBlocks() > 0;
  std::vector<int32_t>& block_sizes = *mutable_parameter_block_sizes();
  internal::AddressIndex blocks;
  for (size_t k = 0; k < count; ++k) {
    std::vector<int32_t>& numbers = numbers_.emplace_back(lists[k]->size(), -1);
    for (int64_t row = 0; has_rows && row < num_rows(); ++row) {
      const auto index = static_cast<size_t>(indices_[row * count + k]);
      if (index < numbers.size()) numbers[index] = kNamed;
    }
    for (size_t i = 0; i < numbers.size(); ++i) {
      double* block = (*lists[k])[i];
      if (std::exchange(numbers[i], -1) != kNamed || block == nullptr) continue;
      const int known = blocks.Find(block);
      const int size = known >= 0 ? block_sizes[known]
                       : may_know_blocks && problem.HasParameterBlock(block)
                           ? problem.ParameterBlockSize(block)
                           : sizes[k];
      if (size != sizes[k]) continue;
      numbers[i] = blocks.Add(block);
      if (known < 0) block_sizes.push_back(size);
    }
  }
  // A later index may name a block that only another argument has named so far.
  for (size_t k = 0; k < count; ++k) {
    for (size_t i = 0; i < numbers_[k].size(); ++i) {
      if (numbers_[k][i] >= 0) continue;
      const int known = blocks.Find((*lists[k])[i]);
      if (known >= 0 && block_sizes[known] == sizes[k]) numbers_[k][i] = known;
    }
  }
  blocks_ = blocks.addresses();
  return true;
}

bool IndexedArray::IsValid(std::string* error) const {
  if (!rows_->IsValid(error)) return false;
  std::string fault;
  if (num_rows() > 0 && indices_ == nullptr) {
    fault = "The pointer to the indices of an indexed array is null.";
  } else if (numbers_.empty()) {
    fault = "An indexed array has no parameter blocks before AddTo.";
  }
  const auto count = static_cast<int>(numbers_.size());
  for (int64_t row = 0; fault.empty() && row < num_rows(); ++row) {
    for (int k = 0; k < count; ++k) {
      if (BlockOf(row, k) >= 0) continue;
      const int32_t index = indices_[row * count + k];
      const size_t size = numbers_[k].size();
      fault = internal::Format(
          "In row %" PRId64
          " of an indexed array, the index for parameter argument %d is %d, ",
          row, k, index);
      fault += static_cast<size_t>(index) >= size
                   ? internal::Format("but its list has %zu blocks.", size)
                   : internal::Format(
                         "whose block is null, is in use with a size other "
                         "than %d, or was named by no row in AddTo.",
                         rows_->parameter_block_sizes()[k]);
      break;
    }
  }
  if (error != nullptr && !fault.empty()) *error = fault;
  return fault.empty();
}

ceres::ResidualBlockId IndexedArray::AddWhole(ceres::Problem* problem,
                                              const BlockLists& lists) {
  if (!NumberBlocks(*problem, lists)) return nullptr;
  return problem->AddResidualBlock(this, nullptr, blocks_);
}

std::vector<ceres::ResidualBlockId> IndexedArray::AddRows(
    ceres::Problem* problem, const BlockLists& lists) {
  if (!NumberBlocks(*problem, lists)) return {};
  if (!IsValid(nullptr) || num_rows() == 0) {
    return {problem->AddResidualBlock(this, nullptr, blocks_)};
  }
  const ceres::Problem::Options& options = internal::OptionsOf(*problem);
  const bool owns_functions =
      options.cost_function_ownership == ceres::TAKE_OWNERSHIP;
  const std::shared_ptr<IndexedArray> owner(owns_functions ? this : nullptr);
  std::vector<ceres::ResidualBlockId> ids;
  ids.reserve(num_rows());
  for (int64_t row = 0; row < num_rows(); ++row) {
    std::vector<double*> blocks = RowParameterBlocks(row);
    auto* function = new internal::RowFunction(*rows_, row, &blocks, owner);
    auto* loss = new internal::WeightedRowLoss(*rows_, row);
    if (!owns_functions) {
      unowned_.push_back(std::shared_ptr<ceres::CostFunction>(function));
    }
    if (options.loss_function_ownership != ceres::TAKE_OWNERSHIP) {
      unowned_.push_back(std::shared_ptr<ceres::LossFunction>(loss));
    }
    ids.push_back(problem->AddResidualBlock(function, loss, blocks));
  }
  return ids;
}

bool IndexedArray::Expand(const ceres::Problem& problem,
                          internal::ExpandedProblem* expanded,
                          std::string* error) const {
  return internal::CopyWithRows(problem, expanded, error);
}

ceres::CostFunction* IndexedArray::RowCostFunction(int64_t row) const {
  if (row < 0 || row >= num_rows() || !rows_->IsValid(nullptr)) return nullptr;
  return new internal::RowFunction(*rows_, row);
}

std::vector<double*> IndexedArray::RowParameterBlocks(int64_t row) const {
  std::vector<double*> blocks;
  if (row < 0 || row >= num_rows() || indices_ == nullptr) return blocks;
  for (int k = 0; k < static_cast<int>(numbers_.size()); ++k) {
    if (BlockOf(row, k) < 0) return {};
    blocks.push_back(blocks_[BlockOf(row, k)]);
  }
  return blocks;
}

bool IndexedArray::RawResiduals(std::vector<double>* residuals,
                                std::string* error) const {
  if (!IsValid(error)) return false;
  if (residuals == nullptr) {
    if (error != nullptr) *error = "RawResiduals needs a vector to fill.";
    return false;
  }
  const int count = residuals_per_row();
  residuals->resize(num_rows() * count);
  std::vector<double> entries(row_size());
  std::vector<const double*> blocks(numbers_.size());
  for (int64_t row = 0; row < num_rows(); ++row) {
    for (int k = 0; k < static_cast<int>(blocks.size()); ++k) {
      blocks[k] = blocks_[BlockOf(row, k)];
    }
    double* r = residuals->data() + row * count;
    if (!ArrayAccess::Call(*rows_, row, blocks.data(), entries.data(), r,
                           nullptr)) {
      std::fill_n(r, count, NAN);
    }
  }
  return true;
}

bool IndexedArray::Evaluate(double const* const* parameters, double* residuals,
                            double** jacobians) const {
  if (std::string error; !IsValid(&error)) {
    LOG(ERROR) << error;
    return false;
  }
  const auto gradient_of = [&](size_t block) {
    const bool is_wanted = jacobians != nullptr && jacobians[block] != nullptr;
    return is_wanted ? internal::VectorRef(jacobians[block],
                                           parameter_block_sizes()[block])
                     : internal::VectorRef(nullptr, 0);
  };
  for (size_t i = 0; i < blocks_.size(); ++i) gradient_of(i).setZero();
  const std::vector<int32_t>& sizes = rows_->parameter_block_sizes();
  std::vector<const double*> blocks(sizes.size());
  std::vector<double> entries(row_size());
  internal::Vector r(residuals_per_row());
  internal::Matrix jacobian(r.size(),
                            std::accumulate(sizes.begin(), sizes.end(), 0));
  double sum = 0.0;
  for (int64_t row = 0; row < num_rows(); ++row) {
    if (ArrayAccess::Weight(*rows_, row) == 0.0) continue;
    for (int k = 0; k < static_cast<int>(sizes.size()); ++k) {
      blocks[k] = parameters[BlockOf(row, k)];
    }
    if (!ArrayAccess::Call(*rows_, row, blocks.data(), entries.data(), r.data(),
                           jacobians != nullptr ? jacobian.data() : nullptr) ||
        !r.allFinite()) {
      return false;
    }
    double rho[3];
    internal::WeightedRowLoss(*rows_, row).Evaluate(r.squaredNorm(), rho);
    sum += rho[0];
    for (int k = 0, column = 0; k < static_cast<int>(sizes.size()); ++k) {
      internal::VectorRef gradient = gradient_of(BlockOf(row, k));
      for (int j = 0; j < gradient.size(); ++j) {
        gradient[j] += rho[1] * r.dot(jacobian.col(column + j));
      }
      column += sizes[k];
    }
  }
  residuals[0] = std::sqrt(sum);
  for (size_t i = 0; sum > 0.0 && i < blocks_.size(); ++i) {
    gradient_of(i) /= residuals[0];
  }
  return std::isfinite(residuals[0]);
}

}  // namespace ceres_ext
