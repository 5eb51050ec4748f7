#include "ceres_ext/internal/linear/conjugate_gradient.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "ceres_ext/internal/base/long_vectors.h"

namespace ceres_ext::internal {
namespace {

// A direction is flat below this share of the greatest curvature seen.
constexpr double kFlat = 1e-14;
// A smaller relative residual is lost in rounding.
constexpr double kMinEta = 1e-16;
// Fewer iterations say little about the spectrum.
constexpr int kMinIterationsForEstimate = 3;
// Of the final decrease: the next step would have no more than this to gain.
constexpr double kNegligibleShare = 0.5;

// CG's coefficients make up the Lanczos matrix of the preconditioned system,
// whose least eigenvalue approaches that of the system from above.
class LanczosMatrix {
 public:
  void Append(double alpha, double beta) {
    diagonal_.push_back(1.0 / alpha + carry_);
    off_diagonal_squared_.push_back(beta / (alpha * alpha));
    carry_ = beta / alpha;
  }

  // Within 20% below the least eigenvalue, or `bound` if that is less.
  double MinEigenvalue(double bound) const {
    while (bound > 1e-300 && !IsDefinite(bound)) bound *= 0.8;
    return bound;
  }

 private:
  bool IsDefinite(double shift) const {
    double fill = 0.0;
    for (size_t i = 0; i < diagonal_.size(); ++i) {
      const double pivot = diagonal_[i] - shift - fill;
      if (!(pivot > 0.0)) return false;
      fill = off_diagonal_squared_[i] / pivot;
    }
    return true;
  }

  std::vector<double> diagonal_;
  std::vector<double> off_diagonal_squared_;
  double carry_ = 0.0;
};

}  // namespace

LinearSolution ConjugateGradient(const LinearMap& multiply,
                                 const LinearMap& precondition, const Vector& b,
                                 const CgOptions& options) {
  const auto dot = [&](const Vector& u, const Vector& v) {
    return Dot(options.num_threads, u, v);
  };
  LinearSolution solution;
  solution.x.setZero(b.size());
  solution.min_eigenvalue = options.min_eigenvalue;
  // Scaled by a power of two, so that the squares of a tiny b do not underflow.
  const double largest = b.lpNorm<Eigen::Infinity>();
  if (largest < std::numeric_limits<double>::min()) return solution;
  const double scale = std::ldexp(1.0, std::ilogb(largest));

  Vector residual = b / scale;
  // Holds A times the direction, and the preconditioned residual, in turn.
  Vector image;
  const Vector& z = precondition ? image : residual;
  if (precondition) precondition(residual, &image);
  Vector direction = z;
  double rz = dot(residual, z);
  const double eta = std::max(options.eta, kMinEta);
  const double final_rz = eta * eta * rz;
  // The squared length of the direction, in the preconditioner's norm.
  double length = rz;
  double max_curvature = 0.0;
  LanczosMatrix lanczos;

  double decrease = 0.0;
  bool undecided = false;

  while (rz > (undecided ? kMinEta * final_rz : final_rz) &&
         solution.iterations < options.max_iterations) {
    multiply(direction, &image);
    const double curvature = dot(direction, image);
    if (!(curvature > kFlat * max_curvature * length) ||
        !std::isfinite(curvature + rz / curvature)) {
      if (solution.iterations++ == 0)
        solution.x = options.flat_step * direction;
      solution.remaining_decrease = std::numeric_limits<double>::infinity();
      break;
    }
    max_curvature = std::max(max_curvature, curvature / length);
    const double alpha = rz / curvature;
    decrease += 0.5 * scale * alpha * rz * scale;
    ForEachSlice(options.num_threads, b.size(), [&](auto at, auto n) {
      solution.x.segment(at, n) += alpha * direction.segment(at, n);
      residual.segment(at, n) -= alpha * image.segment(at, n);
    });
    if (precondition) precondition(residual, &image);
    const double beta = std::max(dot(residual, z), 0.0) / rz;
    rz *= beta;
    length = rz + beta * beta * length;
    Assign(options.num_threads, z + beta * direction, &direction);

    ++solution.iterations;
    if (options.is_small_enough) {
      undecided = decrease <= options.final_decrease;
      if (options.is_small_enough(scale * residual)) break;
      continue;
    }
    if (!precondition) continue;
    lanczos.Append(alpha, beta);
    solution.min_eigenvalue = lanczos.MinEigenvalue(solution.min_eigenvalue);
    solution.remaining_decrease =
        0.5 * scale * rz * scale / solution.min_eigenvalue;
    const double room = options.final_decrease - decrease;
    undecided = room > 0.0 && (solution.remaining_decrease > room ||
                               solution.iterations < kMinIterationsForEstimate);
    if (solution.iterations >= kMinIterationsForEstimate &&
        solution.remaining_decrease <
            std::max(room, kNegligibleShare * options.final_decrease)) {
      break;
    }
  }
  solution.x *= scale;
  solution.curvature = solution.x.dot(b - scale * residual);
  return solution;
}

}  // namespace ceres_ext::internal
