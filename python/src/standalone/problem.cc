// The part of ceres::Problem that the module needs: cost functions, which it
// owns, and bounds. It has no loss functions, manifolds or constant blocks.

#include "ceres/problem.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <stdexcept>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres/version.h"

namespace ceres {
namespace internal {

class ResidualBlock {
 public:
  std::unique_ptr<CostFunction> cost;
  std::vector<double*> parameters;
};

class ParameterBlock {
 public:
  double* values;
  int size;
  // Each is empty until one of its bounds is set.
  std::vector<double> lower;
  std::vector<double> upper;
};

class ProblemImpl {
 public:
  ParameterBlock* Find(const double* values) {
    const auto found =
        std::find_if(parameter_blocks.begin(), parameter_blocks.end(),
                     [&](const auto& block) { return block.values == values; });
    return found == parameter_blocks.end() ? nullptr : &*found;
  }

  ParameterBlock& At(const double* values) {
    if (ParameterBlock* block = Find(values)) return *block;
    throw std::logic_error("The problem has no such parameter block.");
  }

  // It comes first, as in Ceres 2.1, where the plugin reads it in place.
  Problem::Options options;
  std::vector<std::unique_ptr<ResidualBlock>> residual_blocks;
  std::vector<ParameterBlock> parameter_blocks;
};

}  // namespace internal

// What Ceres answers for a parameter without a bound.
constexpr double kUnbounded = std::numeric_limits<double>::max();

Problem::Problem() : impl_(new internal::ProblemImpl) {}
Problem::~Problem() = default;

#if CERES_VERSION_MAJOR > 2 || CERES_VERSION_MINOR > 1
const Problem::Options& Problem::options() const { return impl_->options; }
#endif

ResidualBlockId Problem::AddResidualBlock(CostFunction* cost_function,
                                          LossFunction* loss_function,
                                          double* const* const parameter_blocks,
                                          int num_parameter_blocks) {
  return AddResidualBlock(
      cost_function, loss_function,
      std::vector(parameter_blocks, parameter_blocks + num_parameter_blocks));
}

ResidualBlockId Problem::AddResidualBlock(
    CostFunction* cost_function, LossFunction* loss_function,
    const std::vector<double*>& parameter_blocks) {
  auto block = std::make_unique<internal::ResidualBlock>();
  block->cost.reset(cost_function);
  if (loss_function != nullptr) {
    throw std::logic_error("The Python module has no ceres::LossFunction.");
  }
  block->parameters = parameter_blocks;
  for (size_t i = 0; i < parameter_blocks.size(); ++i) {
    if (HasParameterBlock(parameter_blocks[i])) continue;
    const int size = cost_function->parameter_block_sizes().at(i);
    impl_->parameter_blocks.push_back({parameter_blocks[i], size, {}, {}});
  }
  return impl_->residual_blocks.emplace_back(std::move(block)).get();
}

int Problem::NumResidualBlocks() const {
  return static_cast<int>(impl_->residual_blocks.size());
}

void Problem::GetResidualBlocks(
    std::vector<ResidualBlockId>* residual_blocks) const {
  residual_blocks->clear();
  for (const auto& block : impl_->residual_blocks) {
    residual_blocks->push_back(block.get());
  }
}

void Problem::GetParameterBlocksForResidualBlock(
    ResidualBlockId residual_block,
    std::vector<double*>* parameter_blocks) const {
  *parameter_blocks = residual_block->parameters;
}

const CostFunction* Problem::GetCostFunctionForResidualBlock(
    ResidualBlockId residual_block) const {
  return residual_block->cost.get();
}

const LossFunction* Problem::GetLossFunctionForResidualBlock(
    ResidualBlockId /*residual_block*/) const {
  return nullptr;
}

int Problem::NumParameters() const {
  int count = 0;
  for (const auto& block : impl_->parameter_blocks) count += block.size;
  return count;
}

void Problem::GetParameterBlocks(std::vector<double*>* parameter_blocks) const {
  parameter_blocks->clear();
  for (const auto& block : impl_->parameter_blocks) {
    parameter_blocks->push_back(block.values);
  }
}

bool Problem::HasParameterBlock(const double* values) const {
  return impl_->Find(values) != nullptr;
}

int Problem::ParameterBlockSize(const double* values) const {
  return impl_->At(values).size;
}

int Problem::ParameterBlockTangentSize(const double* values) const {
  return ParameterBlockSize(values);
}

bool Problem::IsParameterBlockConstant(const double* /*values*/) const {
  return false;
}

bool Problem::HasManifold(const double* /*values*/) const { return false; }

const Manifold* Problem::GetManifold(const double* /*values*/) const {
  return nullptr;
}

void Problem::SetParameterLowerBound(double* values, int index,
                                     double lower_bound) {
  internal::ParameterBlock& block = impl_->At(values);
  block.lower.resize(block.size, -kUnbounded);
  block.lower.at(index) = lower_bound;
}

void Problem::SetParameterUpperBound(double* values, int index,
                                     double upper_bound) {
  internal::ParameterBlock& block = impl_->At(values);
  block.upper.resize(block.size, kUnbounded);
  block.upper.at(index) = upper_bound;
}

double Problem::GetParameterLowerBound(const double* values, int index) const {
  const std::vector<double>& lower = impl_->At(values).lower;
  return lower.empty() ? -kUnbounded : lower.at(index);
}

double Problem::GetParameterUpperBound(const double* values, int index) const {
  const std::vector<double>& upper = impl_->At(values).upper;
  return upper.empty() ? kUnbounded : upper.at(index);
}

}  // namespace ceres
