#include "problems/internal/solver/working_hessian.h"

#include <algorithm>

#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/linear/conjugate_gradient.h"

namespace ceres_ext::internal {
namespace {

constexpr int kMinFaceCgIterations = 8;
constexpr int kMaxFaceCgIterations = 100;

}  // namespace

Vector WorkingHessian::Solve(const Indices& face, const Vector& shift,
                             const Vector& b) {
  const Vector inverse = (diagonal_(face) + shift).cwiseInverse();
  return SolveByCg(face, shift, b, kFaceEta,
                   [&](const Vector& v, Vector* result) {
                     *result = inverse.cwiseProduct(v);
                   });
}

void WorkingHessian::AdaptCg(bool was_of_use) {
  max_cg_iterations_ =
      std::clamp(was_of_use ? 2 * max_cg_iterations_ : max_cg_iterations_ / 2,
                 kMinFaceCgIterations, kMaxFaceCgIterations);
}

Vector WorkingHessian::SolveByCg(
    const Indices& face, const Vector& shift, const Vector& b, double eta,
    const std::function<void(const Vector&, Vector*)>& inverse) {
  CgOptions options;
  options.eta = eta;
  options.max_iterations =
      solves_exactly() ? kMaxFaceCgIterations : max_cg_iterations_;
  LinearSolution solution = ConjugateGradient(
      [&](const Vector& v, Vector* product) {
        Interruption::Poll();
        Multiply(face, v, product);
        *product += shift.cwiseProduct(v);
      },
      inverse, b, options);
  cg_iterations_ += solution.iterations;
  return std::move(solution.x);
}

Matrix WorkingHessian::Block(const Indices& face) {
  const auto size = static_cast<int64_t>(face.size());
  Matrix block(size, size);
  Vector column;
  for (int64_t i = 0; i < size; ++i) {
    Interruption::Poll();
    Multiply(face, Vector::Unit(size, i), &column);
    block.row(i) = column;
  }
  return block;
}

}  // namespace ceres_ext::internal
