#include "problems/internal/solver/working_hessian.h"

#include "ceres_ext/internal/linear/conjugate_gradient.h"

namespace ceres_ext::internal {
namespace {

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

Vector WorkingHessian::SolveByCg(
    const Indices& face, const Vector& shift, const Vector& b, double eta,
    const std::function<void(const Vector&, Vector*)>& inverse) {
  CgOptions options;
  options.eta = eta;
  options.max_iterations = kMaxFaceCgIterations;
  LinearSolution solution = ConjugateGradient(
      [&](const Vector& v, Vector* product) {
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
    Multiply(face, Vector::Unit(size, i), &column);
    block.row(i) = column;
  }
  return block;
}

}  // namespace ceres_ext::internal
