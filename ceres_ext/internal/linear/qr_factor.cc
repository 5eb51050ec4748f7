#include <cmath>
#include <memory>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/square_root.h"
#include "ceres_ext/internal/linear/factor.h"

namespace ceres_ext::internal {
namespace {

// A Cholesky pivot below this share of its diagonal entry has lost half its
// digits, and the smallest eigenvalue may have lost more.
constexpr double kLeastCholeskyPivot = 1e-8;
// A column of J that is within this share of its length of the span of those
// before it differs from them by rounding errors alone.
constexpr double kLeastQrPivot = 1e-13;

// Factors H = J'J by Cholesky while that is accurate, and otherwise takes the
// same triangle from the QR decomposition of J.
class QrFactor final : public Factor {
 public:
  explicit QrFactor(int num_threads) : num_threads_(num_threads) {}

  Vector Form(QuadraticModel* model, bool /*single_precision*/) override {
    model_ = model;
    model->Dense(&hessian_, nullptr);
    root_.resize(0, 0);
    return hessian_.diagonal();
  }

  bool Factorize(const Vector& shift, const Vector& free) override {
    const int size = model_->size();
    free_ = free.size() > 0 ? free : Vector::Ones(size);
    const Vector added = (free_.array() != 0.0).select(shift, 1.0);
    factor_ = free_.asDiagonal() * hessian_ * free_.asDiagonal();
    factor_.diagonal() += added;
    const Eigen::ArrayXd least = kLeastCholeskyPivot * factor_.diagonal();
    is_by_qr_ = !(CholeskyFactor(size, factor_.data(), num_threads_) &&
                  (factor_.diagonal().array().square() >= least).all());
    has_used_qr_ |= is_by_qr_;
    return !is_by_qr_ || FactorizeByQr(added);
  }

  // With J = QR, the step for b = -g is -inv(R) Q'r. Only what b has beyond -g
  // goes through inv(R') as well, which is where rounding errors grow.
  void Solve(const Vector& b, Vector* x) const override {
    const int size = static_cast<int>(b.size());
    *x = b;
    if (!is_by_qr_) return CholeskySolve(size, factor_.data(), x->data());
    *x += free_.cwiseProduct(gradient_);
    for (int i = 0; i < size; ++i) {
      (*x)[i] /= factor_(i, i);
      x->tail(size - i - 1) -= (*x)[i] * RightOfDiagonal(i);
    }
    for (int i = size - 1; i >= 0; --i) {
      (*x)[i] -=
          factor_(i, size) + x->tail(size - i - 1).dot(RightOfDiagonal(i));
      (*x)[i] /= factor_(i, i);
    }
  }

  // The terms of x'b cancel where J is ill-conditioned, and those of |Rx|^2 do
  // not.
  double Curvature(const Vector& b, const Vector& x) const override {
    if (!is_by_qr_) return x.dot(b);
    double sum = 0.0;
    for (int i = 0; i < x.size(); ++i) {
      const double entry = factor_(i, i) * x[i] +
                           x.tail(x.size() - i - 1).dot(RightOfDiagonal(i));
      sum += entry * entry;
    }
    return sum;
  }

  const Matrix* matrix() const override { return &hessian_; }
  FactorWork work() const override { return FactorWork::Dense(model_->size()); }
  bool is_exact() const override { return true; }
  double least_jitter() const override { return 1e-28; }
  const char* name() const override {
    return has_used_qr_ ? "dense QR" : "dense Cholesky";
  }

 private:
  bool FactorizeByQr(const Vector& added) {
    if (root_.size() == 0 && !model_->SquareRoot(&root_)) return false;
    gradient_ = model_->point().gradient;
    const int size = model_->size();
    factor_.setZero(size + 1, size + 1);
    Matrix rows = root_;
    rows.leftCols(size) = rows.leftCols(size) * free_.asDiagonal();
    AddRows(&rows);

    // Damping keeps the step from following the noise in a dependent column.
    rows.setZero(size, size + 1);
    for (int i = 0; i < size; ++i) {
      const double length = std::sqrt(hessian_(i, i));
      const bool is_dependent =
          std::abs(factor_(i, i)) < kLeastQrPivot * length;
      rows(i, i) = std::sqrt(
          added[i] +
          (is_dependent ? kLeastCholeskyPivot * hessian_(i, i) : 0.0));
    }
    AddRows(&rows);
    return (factor_.diagonal().head(size).array().abs() > 0.0).all();
  }

  void AddRows(Matrix* rows) {
    const int width = static_cast<int>(rows->cols());
    AddRowsToSquareRoot(rows->data(), static_cast<int>(rows->rows()), width,
                        width, factor_.data());
  }

  ConstVectorRef RightOfDiagonal(int i) const {
    return {&factor_(i, i + 1), factor_.cols() - i - 2};
  }

  const int num_threads_;
  QuadraticModel* model_ = nullptr;
  Matrix hessian_;
  // See QuadraticModel::SquareRoot. Empty until it is needed.
  Matrix root_;
  Vector gradient_;
  // 1 for each free parameter, and otherwise 0.
  Vector free_;
  // L, or else (R, Q'r).
  Matrix factor_;
  bool is_by_qr_ = false;
  bool has_used_qr_ = false;
};

}  // namespace

std::unique_ptr<Factor> MakeQrFactor(int num_threads) {
  return std::make_unique<QrFactor>(num_threads);
}

}  // namespace ceres_ext::internal
