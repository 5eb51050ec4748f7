#include <algorithm>
#include <memory>
#include <vector>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/linear/factor.h"

namespace ceres_ext::internal {
namespace {

// A pivot must exceed the rounding error of its row by this factor.
constexpr double kPivotSafety = 10;

// The matrix H for one output, or for all if that is negative.
class DenseFactor final : public Factor {
 public:
  DenseFactor(int output, int num_threads)
      : output_(output), num_threads_(num_threads) {}

  Vector Form(QuadraticModel* model, bool single_precision) override {
    rounding_error_.resize(0);
    model->Dense(output_, &matrix_,
                 single_precision ? &rounding_error_ : nullptr);
    if (output_ < 0 && model->num_outputs() > 1) Stiffen(model->num_outputs());
    // Each change of the active bounds takes a factorization.
    if (model->space().has_bounds()) copy_ = matrix_;
    return matrix_.diagonal();
  }

  bool Factorize(const Vector& shift, const Vector& free) override {
    const int size = static_cast<int>(matrix_.rows());
    if (keeps_matrix()) matrix_ = copy_;
    matrix_.diagonal() += shift;
    for (int i = 0; i < free.size(); ++i) {
      if (free[i] != 0.0) continue;
      const double pivot = 1.0 + matrix_(i, i);
      matrix_.row(i).setZero();
      matrix_.col(i).setZero();
      matrix_(i, i) = pivot;
    }
    return CholeskyFactor(size, matrix_.data(), num_threads_) &&
           (rounding_error_.size() == 0 ||
            (matrix_.diagonal().array().square() >=
             kPivotSafety * rounding_error_.array())
                .all());
  }

  void Solve(const Vector& b, Vector* x) const override {
    *x = b;
    CholeskySolve(static_cast<int>(b.size()), matrix_.data(), x->data());
  }

  bool keeps_matrix() const override { return copy_.size() > 0; }
  bool is_exact() const override { return output_ < 0; }
  const char* name() const override { return "dense Cholesky"; }

 private:
  // Gives curvature to the directions that a multinomial model is flat along.
  // They are solved apart (MakeCentredFactor), so no step changes.
  void Stiffen(int num_outputs) {
    for (int i = 0; i < matrix_.rows(); i += num_outputs) {
      auto block = matrix_.block(i, i, num_outputs, num_outputs);
      block.array() += block.diagonal().minCoeff() / num_outputs;
    }
  }

  const int output_;
  const int num_threads_;
  // H, and then its factor.
  Matrix matrix_;
  Matrix copy_;
  Vector rounding_error_;
};

class OutputFactors final : public Factor {
 public:
  explicit OutputFactors(int num_threads) : num_threads_(num_threads) {}

  Vector Form(QuadraticModel* model, bool single_precision) override {
    size_ = model->size();
    while (num_outputs() < model->num_outputs()) {
      factors_.emplace_back(num_outputs(), /*num_threads=*/1);
    }

    Vector diagonal(size_);
    for (int k = 0; k < num_outputs(); ++k) {
      diagonal(Column(k)) = factors_[k].Form(model, single_precision);
    }
    return diagonal;
  }

  bool Factorize(const Vector& shift, const Vector& free) override {
    std::vector<char> succeeded(num_outputs());
    ParallelFor(num_threads_, num_outputs(), [&](int64_t k, int /*thread*/) {
      succeeded[k] = factors_[k].Factorize(shift(Column(k)), free) ? 1 : 0;
    });
    return std::count(succeeded.begin(), succeeded.end(), 0) == 0;
  }

  void Solve(const Vector& b, Vector* x) const override {
    x->resize(size_);
    const bool is_large = NumChunks(0.5 * size_ * size_ / num_outputs()) > 1;
    ParallelFor(is_large ? num_threads_ : 1, num_outputs(),
                [&](int64_t k, int /*thread*/) {
                  Vector column;
                  factors_[k].Solve(b(Column(k)), &column);
                  (*x)(Column(k)) = column;
                });
  }

  bool keeps_matrix() const override { return false; }
  bool is_exact() const override { return false; }
  const char* name() const override { return "dense Cholesky for each output"; }

 private:
  using Indices = decltype(Eigen::seqN(int64_t{}, int{}, int{}));

  int num_outputs() const { return static_cast<int>(factors_.size()); }
  Indices Column(int64_t output) const {
    return Eigen::seqN(output, size_ / num_outputs(), num_outputs());
  }

  const int num_threads_;
  int size_ = 0;
  std::vector<DenseFactor> factors_;
};

}  // namespace

std::unique_ptr<Factor> MakeDenseFactor(int num_threads) {
  return std::make_unique<DenseFactor>(/*output=*/-1, num_threads);
}

std::unique_ptr<Factor> MakeOutputFactors(int num_threads) {
  return std::make_unique<OutputFactors>(num_threads);
}

}  // namespace ceres_ext::internal
