#include "ceres_ext/internal/model/convex_hessian.h"

#include <algorithm>
#include <cmath>

#include "Eigen/Eigenvalues"
#include "ceres_ext/internal/base/dense_kernels.h"

namespace ceres_ext::internal {
namespace {

// The share of its last size that an entry of the diagonal keeps at least.
constexpr double kSizeMemory = 0.1;
// A scaled eigenvalue above this may be a rounded zero.
constexpr double kLeastConcavity = -1e-9;

}  // namespace

void ConvexHessian::Update(Matrix hessian, const std::vector<int>& free,
                           const std::vector<int>& held) {
  const auto size = static_cast<int>(hessian.rows());
  matrix_.resize(0, 0);
  concave_direction_.resize(0);
  if (!hessian.allFinite()) return;
  if (sizes_.size() != size) sizes_.setZero(size);
  sizes_ = (kSizeMemory * sizes_).cwiseMax(hessian.diagonal().cwiseAbs());
  Matrix factor = hessian;
  if (CholeskyFactor(size, factor.data(), /*num_threads=*/1)) return;

  hessian.triangularView<Eigen::StrictlyUpper>() = hessian.transpose();
  matrix_.setZero(size, size);
  FlipPart(hessian, held);
  concave_direction_ = FlipPart(hessian, free);
}

Vector ConvexHessian::FlipPart(const Matrix& hessian,
                               const std::vector<int>& part) {
  // A parameter without any curvature stays exactly so.
  std::vector<int> bent;
  for (const int j : part) {
    if (!hessian.row(j).isZero(0.0)) bent.push_back(j);
  }
  const auto count = static_cast<int>(bent.size());
  if (count == 0) return {};
  Vector scales(count);
  Eigen::MatrixXd scaled(count, count);
  for (int i = 0; i < count; ++i) {
    const double size = sizes_[bent[i]];
    scales[i] = std::sqrt(
        size > 0.0 ? size : hessian.row(bent[i]).lpNorm<Eigen::Infinity>());
    for (int j = 0; j <= i; ++j) {
      scaled(i, j) = hessian(bent[i], bent[j]) / scales[i] / scales[j];
    }
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(scaled);
  const Matrix root = scales.asDiagonal() * solver.eigenvectors() *
                      solver.eigenvalues().cwiseAbs().cwiseSqrt().asDiagonal();
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < count; ++j) {
      matrix_(bent[i], bent[j]) = root.row(i).dot(root.row(j));
    }
  }
  const double least = solver.eigenvalues()[0];
  if (!(least < kLeastConcavity)) return {};
  Vector direction = Vector::Zero(hessian.rows());
  for (int i = 0; i < count; ++i) {
    direction[bent[i]] =
        solver.eigenvectors()(i, 0) / (scales[i] * std::sqrt(-least));
  }
  return direction;
}

}  // namespace ceres_ext::internal
