#include <memory>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/linear/factor.h"

namespace ceres_ext::internal {
namespace {

// A pivot must exceed the rounding error of its row by this factor.
constexpr double kPivotSafety = 10;

class DenseFactor final : public Factor {
 public:
  DenseFactor(int num_threads, DenseSource source)
      : num_threads_(num_threads), source_(std::move(source)) {}

  Vector Form(QuadraticModel* model, bool single_precision) override {
    rounding_error_.resize(0);
    // Each change of the active set takes a factorization.
    Matrix& formed = model->is_smooth() ? factor_ : hessian_;
    source_(model, &formed, single_precision ? &rounding_error_ : nullptr);
    return formed.diagonal();
  }

  bool Factorize(const Vector& shift, const Vector& free) override {
    if (!keeps_matrix()) return FactorizeInPlace(shift, rounding_error_);
    free_.clear();
    for (int i = 0; i < shift.size(); ++i) {
      if (free.size() == 0 || free[i] != 0.0) free_.push_back(i);
    }
    factor_ = hessian_(free_, free_);
    held_pivots_ = 1.0 + (hessian_.diagonal() + shift).array();
    return FactorizeInPlace(shift(free_), rounding_error_.size() > 0
                                              ? Vector(rounding_error_(free_))
                                              : Vector());
  }

  void Solve(const Vector& b, Vector* x) const override {
    Vector part = keeps_matrix() ? Vector(b(free_)) : b;
    CholeskySolve(static_cast<int>(part.size()), factor_.data(), part.data());
    if (!keeps_matrix()) return x->swap(part);
    *x = b.cwiseQuotient(held_pivots_);
    (*x)(free_) = part;
  }

  const Matrix* matrix() const override {
    return keeps_matrix() ? &hessian_ : nullptr;
  }
  bool keeps_matrix() const override { return hessian_.size() > 0; }
  FactorWork work() const override {
    return FactorWork::Dense(static_cast<double>(factor_.rows()));
  }
  bool is_exact() const override { return true; }
  const char* name() const override { return "dense Cholesky"; }

 private:
  bool FactorizeInPlace(const Vector& shift, const Vector& rounding_error) {
    factor_.diagonal() += shift;
    return CholeskyFactor(static_cast<int>(shift.size()), factor_.data(),
                          num_threads_) &&
           (rounding_error.size() == 0 ||
            (factor_.diagonal().array().square() >=
             kPivotSafety * rounding_error.array())
                .all());
  }

  const int num_threads_;
  const DenseSource source_;
  // Of a smooth model: H, and then its factor. Otherwise H is kept, and only
  // the free parameters are factored.
  Matrix factor_;
  Matrix hessian_;
  std::vector<int> free_;
  Vector held_pivots_;
  Vector rounding_error_;
};

}  // namespace

std::unique_ptr<Factor> MakeDenseFactor(int num_threads, DenseSource source) {
  return std::make_unique<DenseFactor>(num_threads, std::move(source));
}

}  // namespace ceres_ext::internal
