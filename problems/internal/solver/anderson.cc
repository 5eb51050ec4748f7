#include "problems/internal/solver/anderson.h"

#include <algorithm>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/long_vectors.h"

namespace ceres_ext::internal {

void Anderson::Add(const Vector& result, const Vector& residual) {
  const int place = count_++ % kDepth;
  results_[place] = result;
  residuals_[place] = residual;
  for (int k = 0; k < std::min(count_, kDepth); ++k) {
    gram_(place, k) = gram_(k, place) = residual.dot(residuals_[k]);
  }
}

// The weights are G^-1 1, scaled to a sum of 1.
bool Anderson::Extrapolate(Vector* move) const {
  // Of the diagonal, for residuals that nearly repeat each other.
  constexpr double kJitter = 1e-10;
  const int size = std::min(count_, kDepth);
  if (size < 2) return false;
  Matrix factor = gram_.topLeftCorner(size, size);
  factor.diagonal() *= 1.0 + kJitter;
  if (!CholeskyFactor(size, factor.data(), 1)) return false;
  Vector weights = Vector::Ones(size);
  CholeskySolve(size, factor.data(), weights.data());
  weights /= weights.sum();
  if (!weights.allFinite()) return false;
  const Vector& from = results_[(count_ - 1) % kDepth];
  move->resize(from.size());
  ForEachSlice(1, from.size(), [&](int64_t at, int64_t n) {
    auto sum = move->segment(at, n).setZero();
    for (int k = 0; k < size; ++k) {
      if (&results_[k] == &from) continue;
      sum += weights[k] * (results_[k].segment(at, n) - from.segment(at, n));
    }
  });
  return true;
}

}  // namespace ceres_ext::internal
