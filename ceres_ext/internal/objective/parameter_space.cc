#include "ceres_ext/internal/objective/parameter_space.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "ceres/manifold.h"
#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::internal {
namespace {

constexpr double kUnbounded = std::numeric_limits<double>::infinity();
// What Ceres reports where there is no bound.
constexpr double kNoBound = std::numeric_limits<double>::max();

}  // namespace

bool ParameterSpace::Init(const ceres::Problem& problem,
                          const std::vector<double*>& blocks,
                          std::string* error) {
  for (double* values : blocks) {
    const int size = problem.ParameterBlockSize(values);
    const int tangent_size = problem.ParameterBlockTangentSize(values);
    if (tangent_size == 0 || problem.IsParameterBlockConstant(values) ||
        index_.Add(values) < static_cast<int>(blocks_.size())) {
      continue;
    }
    const ceres::Manifold* manifold = problem.GetManifold(values);
    blocks_.push_back(
        {values, manifold, size_, size, tangent_size_, tangent_size});
    size_ += size;
    tangent_size_ += tangent_size;
    has_manifolds_ |= manifold != nullptr;
  }
  return std::all_of(blocks.begin(), blocks.end(), [&](const double* values) {
    return ReadBounds(problem, values, error);
  });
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
