#include "ceres_ext/internal/terms/plus_curvature.h"

#include <cfloat>
#include <cmath>

#include "Eigen/Cholesky"
#include "ceres/manifold.h"

namespace ceres_ext::internal {
namespace {

// A manifold has no second derivatives, so they come from differences. This
// step leaves half the digits.
constexpr double kPlusStep = 0x1p-13;

// The second derivative of gradient'Plus(x, t direction) at t = 0.
double BendAlong(const ceres::Manifold& manifold, const double* x,
                 const double* gradient, Vector direction) {
  Vector ahead(manifold.AmbientSize());
  Vector behind(ahead.size());
  direction *= kPlusStep;
  if (!manifold.Plus(x, direction.data(), ahead.data())) return 0.0;
  direction *= -1.0;
  if (!manifold.Plus(x, direction.data(), behind.data())) return 0.0;
  double sum = 0.0;
  for (int i = 0; i < ahead.size(); ++i) {
    const double bend = (ahead[i] - x[i]) + (behind[i] - x[i]);
    const double size = std::abs(x[i]);
    // Less is rounding, and more is a jump, as where an angle wraps around.
    if (std::abs(bend) > 2.0 * DBL_EPSILON * size &&
        std::abs(bend) < kPlusStep * (1.0 + size)) {
      sum += gradient[i] * bend;
    }
  }
  return sum / (kPlusStep * kPlusStep);
}

Matrix AmbientCurvature(const ceres::Manifold& manifold, const double* x,
                        const double* gradient) {
  const int size = manifold.AmbientSize();
  const int n = manifold.TangentSize();
  Matrix plus(size, n);
  if (!manifold.PlusJacobian(x, plus.data())) return Matrix::Zero(size, size);
  Matrix curvature(n, n);
  for (int i = 0; i < n; ++i) {
    curvature(i, i) = BendAlong(manifold, x, gradient, Vector::Unit(n, i));
    for (int j = 0; j < i; ++j) {
      const double both = BendAlong(manifold, x, gradient,
                                    Vector::Unit(n, i) + Vector::Unit(n, j));
      curvature(i, j) = curvature(j, i) =
          0.5 * (both - curvature(i, i) - curvature(j, j));
    }
  }
  Matrix gram = plus.transpose().lazyProduct(plus);
  const Eigen::LLT<Eigen::Ref<Matrix>> factor(gram);
  if (factor.info() != Eigen::Success) return Matrix::Zero(size, size);
  // Each row becomes a column of the pseudoinverse.
  for (int i = 0; i < size; ++i) {
    plus.row(i) = factor.solve(Vector(plus.row(i)));
  }
  return Matrix(plus.lazyProduct(curvature)).lazyProduct(plus.transpose());
}

}  // namespace

void AddPlusCurvature(const ParameterSpace& space, const RowJob& job,
                      RowSums* sums) {
  if (!space.has_manifolds()) return;
  auto matrix = Matrix::Map(sums->hessian.data(), job.width + 1, job.width + 1);
  const size_t count = job.array->parameter_block_sizes().size();
  for (size_t k = 0, first = 0; k < count; ++k) {
    if (job.variables[k] < 0) continue;
    const ParameterSpace::Block& block = space.blocks()[job.variables[k]];
    if (block.manifold != nullptr) {
      matrix.block(first, first, block.size, block.size)
          .triangularView<Eigen::Lower>() += AmbientCurvature(
          *block.manifold, job.parameters[k], &matrix(job.width, first));
    }
    first += block.size;
  }
}

}  // namespace ceres_ext::internal
