#include "ceres_ext/internal/objective/parameter_space.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "ceres/manifold.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

constexpr double kUnbounded = std::numeric_limits<double>::infinity();
// What Ceres reports where there is no bound.
constexpr double kNoBound = std::numeric_limits<double>::max();

// Each question to a Problem is a search in a tree, and a block takes about
// ten.
constexpr double kCyclesToAsk = 1500;

struct BlockFacts {
  BlockFacts() = default;
  BlockFacts(const ceres::Problem& problem, const double* values)
      : manifold(problem.GetManifold(values)),
        size(problem.ParameterBlockSize(values)),
        tangent_size(manifold != nullptr ? manifold->TangentSize() : size),
        is_constant(problem.IsParameterBlockConstant(values)) {
    for (int i = 0; is_plain && i < size; ++i) {
      is_plain = std::isfinite(values[i]) &&
                 problem.GetParameterLowerBound(values, i) <= -kNoBound &&
                 problem.GetParameterUpperBound(values, i) >= kNoBound;
    }
  }

  const ceres::Manifold* manifold = nullptr;
  int size = 0;
  int tangent_size = 0;
  bool is_constant = false;
  // Finite, and without bounds.
  bool is_plain = true;
};

}  // namespace

bool ParameterSpace::Init(const ceres::Problem& problem,
                          const std::vector<double*>& blocks,
                          std::string* error, int num_threads) {
  const auto count = static_cast<int64_t>(blocks.size());
  std::vector<BlockFacts> facts(count);
  ForEachChunk(num_threads, count, NumChunks(kCyclesToAsk * count),
               [&](const Chunk& chunk) {
                 for (int64_t i = chunk.begin; i < chunk.end; ++i) {
                   facts[i] = BlockFacts(problem, blocks[i]);
                 }
               });
  blocks_.reserve(count);
  for (int64_t i = 0; i < count; ++i) {
    const BlockFacts& block = facts[i];
    if (block.tangent_size == 0 || block.is_constant ||
        index_.Add(blocks[i]) < static_cast<int>(blocks_.size())) {
      continue;
    }
    blocks_.push_back({blocks[i], block.manifold, size_, block.size,
                       tangent_size_, block.tangent_size});
    size_ += block.size;
    tangent_size_ += block.tangent_size;
    has_manifolds_ |= block.manifold != nullptr;
  }
  for (int64_t i = 0; i < count; ++i) {
    if (!facts[i].is_plain && !ReadBounds(problem, blocks[i], error))
      return false;
  }
  return true;
}

bool ParameterSpace::ReadBounds(const ceres::Problem& problem,
                                const double* values, std::string* error) {
  const int index = Find(values);
  const int size = problem.ParameterBlockSize(values);
  for (int i = 0; i < size; ++i) {
    const double lower = problem.GetParameterLowerBound(values, i);
    const double upper = problem.GetParameterUpperBound(values, i);
    const char* fault = nullptr;
    if (!std::isfinite(values[i])) {
      fault = "is not finite";
    } else if (!(lower <= upper)) {
      fault = "has a lower bound above its upper bound";
    } else if (index < 0 && (values[i] < lower || values[i] > upper)) {
      fault = "is constant and outside its bounds";
    }
    if (fault != nullptr) {
      *error = Format(
          "Entry %d of the parameter block at %p %s: value %g, bounds [%g, "
          "%g].",
          i, static_cast<const void*>(values), fault, values[i], lower, upper);
      return false;
    }
    if (index < 0 || (lower <= -kNoBound && upper >= kNoBound)) continue;
    if (!has_bounds()) {
      lower_.setConstant(size_, -kUnbounded);
      upper_.setConstant(size_, kUnbounded);
    }
    if (lower > -kNoBound) lower_[blocks_[index].offset + i] = lower;
    if (upper < kNoBound) upper_[blocks_[index].offset + i] = upper;
  }
  return true;
}

void ParameterSpace::AddL1(int block, const ConstVectorRef& weights) {
  if ((weights.array() == 0.0).all()) return;
  if (!has_l1()) l1_.setZero(tangent_size_);
  l1_.segment(blocks_[block].tangent_offset, weights.size()) += weights;
}

double ParameterSpace::L1Cost(const Vector& x) const {
  if (!has_l1()) return 0.0;
  return has_manifolds_ ? l1_.dot(InTangentOrder(x).cwiseAbs())
                        : l1_.dot(x.cwiseAbs());
}

double ParameterSpace::L1Slope(const Vector& x, const Vector& step) const {
  if (!has_l1()) return 0.0;
  const Eigen::ArrayXd values = InTangentOrder(x);
  return (l1_.array() *
          (values == 0.0)
              .select(-step.array().abs(), values.sign() * step.array()))
      .sum();
}

Vector ParameterSpace::InTangentOrder(const Vector& x) const {
  if (!has_manifolds_) return x;
  Vector values = Vector::Zero(tangent_size_);
  for (const Block& block : blocks_) {
    if (block.manifold != nullptr) continue;
    values.segment(block.tangent_offset, block.size) =
        x.segment(block.offset, block.size);
  }
  return values;
}

std::vector<int> ParameterSpace::Entries(const int* blocks, int count) const {
  std::vector<int> entries;
  for (int i = 0; i < count; ++i) {
    if (blocks[i] < 0) continue;
    const Block& block = blocks_[blocks[i]];
    for (int j = 0; j < block.size; ++j) entries.push_back(block.offset + j);
  }
  return entries;
}

const double* ParameterSpace::Locate(const double* user_state,
                                     const Vector& x) const {
  const int index = Find(user_state);
  return index < 0 ? user_state : x.data() + blocks_[index].offset;
}

Vector ParameterSpace::ReadUserState() const {
  Vector x(size_);
  for (const Block& block : blocks_) {
    std::copy_n(block.user_state, block.size, x.data() + block.offset);
  }
  return x;
}

void ParameterSpace::WriteUserState(const Vector& x) const {
  for (const Block& block : blocks_) {
    std::copy_n(x.data() + block.offset, block.size, block.user_state);
  }
}

bool ParameterSpace::Plus(const Vector& x, const Vector& step,
                          Vector* result) const {
  result->resize(size_);
  for (const Block& block : blocks_) {
    if (block.manifold == nullptr) {
      result->segment(block.offset, block.size) =
          x.segment(block.offset, block.size) +
          step.segment(block.tangent_offset, block.size);
    } else if (!block.manifold->Plus(x.data() + block.offset,
                                     step.data() + block.tangent_offset,
                                     result->data() + block.offset)) {
      return false;
    }
  }
  if (!std::isfinite(result->sum())) return false;
  Clamp(result);
  return true;
}

void ParameterSpace::Clamp(Vector* x) const {
  if (has_bounds()) *x = x->cwiseMax(lower_).cwiseMin(upper_);
}

bool ParameterSpace::PlusJacobian(const Vector& x,
                                  SparseMatrix* jacobian) const {
  jacobian->resize(size_, tangent_size_);
  Matrix local;
  for (const Block& block : blocks_) {
    if (block.manifold != nullptr) {
      local.resize(block.size, block.tangent_size);
      if (!block.manifold->PlusJacobian(x.data() + block.offset,
                                        local.data()) ||
          !local.allFinite()) {
        return false;
      }
    }
    for (int j = 0; j < block.tangent_size; ++j) {
      const int column = block.tangent_offset + j;
      jacobian->startVec(column);
      if (block.manifold == nullptr) {
        jacobian->insertBack(block.offset + j, column) = 1.0;
        continue;
      }
      // Zeros are stored too, so that the pattern is the same at every x.
      for (int i = 0; i < block.size; ++i) {
        jacobian->insertBack(block.offset + i, column) = local(i, j);
      }
    }
  }
  jacobian->finalize();
  return true;
}

void ParameterSpace::StepBounds(const Vector& x,
                                const SparseMatrix& plus_jacobian,
                                Vector* lower, Vector* upper) const {
  if (!has_manifolds_) {
    *lower = lower_ - x;
    *upper = upper_ - x;
    return;
  }
  const auto for_each_nonzero = [&](auto visit) {
    for (int j = 0; j < tangent_size_; ++j) {
      for (SparseMatrix::InnerIterator it(plus_jacobian, j); it; ++it) {
        if (it.value() != 0.0) visit(it.index(), j, it.value());
      }
    }
  };
  std::vector<int> num_directions(size_, 0);
  for_each_nonzero(
      [&](int i, int /*j*/, double /*v*/) { ++num_directions[i]; });
  lower->setConstant(tangent_size_, -kUnbounded);
  upper->setConstant(tangent_size_, kUnbounded);
  for_each_nonzero([&](int i, int j, double rate) {
    if (num_directions[i] > 1) return;
    const double a = (lower_[i] - x[i]) / rate;
    const double b = (upper_[i] - x[i]) / rate;
    (*lower)[j] = std::max((*lower)[j], std::min(a, b));
    (*upper)[j] = std::min((*upper)[j], std::max(a, b));
  });
}

}  // namespace ceres_ext::internal
