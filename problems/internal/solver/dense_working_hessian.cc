#include <utility>

#include "ceres_ext/internal/base/interruption.h"
#include "problems/internal/solver/face_factor.h"
#include "problems/internal/solver/working_hessian.h"

namespace ceres_ext::internal {
namespace {

// The factor understates a residual along a direction that it has lost.
constexpr double kCarefulEta = 1e-4;

class DenseWorkingHessian final : public WorkingHessian {
 public:
  DenseWorkingHessian(QuadraticModel* model, const WorkingSet& set,
                      Matrix matrix, bool is_careful, int num_threads)
      : model_(model),
        set_(set),
        is_careful_(is_careful),
        matrix_(std::move(matrix)),
        factor_(matrix_, num_threads),
        product_(Vector::Zero(set.size())) {
    diagonal_ = matrix_.diagonal();
  }

  void Move(int j, double change) override {
    product_ += change * matrix_.row(j).transpose();
  }
  double ProductWithStep(int j) override { return product_[j]; }

  void Multiply(const Indices& face, const Vector& v,
                Vector* product) override {
    if (is_careful_) {
      *product = set_.Multiply(model_, face, v);
      return;
    }
    Vector sum = Vector::Zero(matrix_.cols());
    for (int64_t i = 0; i < v.size(); ++i) {
      if (v[i] != 0.0) sum += v[i] * matrix_.row(face[i]).transpose();
    }
    *product = sum(face);
  }

  Vector Solve(const Indices& face, const Vector& shift,
               const Vector& b) override {
    Vector x;
    if (!factor_.Solve(face, shift, b, &x)) {
      return WorkingHessian::Solve(face, shift, b);
    }
    if (!is_careful_) return x;
    return SolveByCg(face, shift, b, kCarefulEta,
                     [&](const Vector& v, Vector* result) {
                       factor_.Solve(face, shift, v, result);
                     });
  }
  bool solves_exactly() const override { return true; }
  int SweepsPerSolve(int face_size) const override {
    return 2 + face_size / 64;
  }

  Matrix Block(const Indices& face) override { return matrix_(face, face); }
  const char* name() const override { return "dense Cholesky"; }

 private:
  QuadraticModel* model_;
  const WorkingSet& set_;
  const bool is_careful_;
  Matrix matrix_;
  FaceFactor factor_;
  // H s.
  Vector product_;
};

}  // namespace

Matrix PickBlock(const Matrix& lower, const Indices& places) {
  const auto size = static_cast<int>(places.size());
  Matrix block(size, size);
  for (int i = 0; i < size; ++i) {
    if (i % 256 == 255) Interruption::Poll();
    for (int j = 0; j <= i; ++j)
      block(i, j) = block(j, i) = lower(places[i], places[j]);
  }
  return block;
}

std::unique_ptr<WorkingHessian> MakeDenseWorkingHessian(QuadraticModel* model,
                                                        const WorkingSet& set,
                                                        Matrix matrix,
                                                        bool is_careful,
                                                        int num_threads) {
  return std::make_unique<DenseWorkingHessian>(model, set, std::move(matrix),
                                               is_careful, num_threads);
}

}  // namespace ceres_ext::internal
