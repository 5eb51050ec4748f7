#include "ceres_ext/internal/step/intercept_probe.h"

#include <algorithm>

#include "ceres_ext/internal/linear/bounded_step.h"
#include "ceres_ext/internal/linear/conjugate_gradient.h"

namespace ceres_ext::internal {
namespace {

// CG's iterations are doubled for as long as that leaves less than this share.
constexpr double kWorthwhileShare = 0.25;
constexpr int kMaxProbeIterations = 32;

}  // namespace

double ProbeIntercept(const FactoredSystem& diagonal, QuadraticModel* model) {
  const Vector others = (model->Ridge().array() > 0.0).cast<double>();
  Eigen::Index first = 0;
  if (others.minCoeff(&first) == others.maxCoeff()) return 1.0;
  const Vector intercept = Vector::Unit(others.size(), first);
  Vector image;
  diagonal.Solve(intercept, &image);
  const double scale = image[first];
  model->Multiply(intercept, &image);
  const double curvature = image[first];
  image.array() *= others.array();

  // What is left of the curvature once the others make up for the intercept.
  const LinearMap multiply = [&](const Vector& v, Vector* product) {
    model->Multiply(v, product);
  };
  const LinearMap precondition = [&](const Vector& b, Vector* x) {
    diagonal.Solve(b, x);
  };
  CgOptions options;
  options.eta = 0.0;
  double left = curvature;
  for (options.max_iterations = 2;
       options.max_iterations <= kMaxProbeIterations;
       options.max_iterations *= 2) {
    const double before = left;
    const LinearSolution answer = ConjugateGradient(
        Restrict(multiply, others), precondition, image, options);
    // The last two terms would merge, but for CG's loss of orthogonality.
    const double now = curvature - 2.0 * answer.x.dot(image) + answer.curvature;
    if (now > 0.0) left = std::min(left, now);
    if (!(left < kWorthwhileShare * before)) break;
  }
  return left > 0.0 ? std::min(left * scale, 1.0) : 1.0;
}

}  // namespace ceres_ext::internal
