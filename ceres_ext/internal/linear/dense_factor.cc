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
    Vector diagonal = matrix_.diagonal();
    if (output_ < 0 && model->num_outputs() > 1) FixOneOfEachRow(*model);
    // Each change of the active bounds takes a factorization.
    if (model->space().has_bounds()) copy_ = matrix_;
    return diagonal;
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
    (*x)(fixed_).setZero();
    CholeskySolve(static_cast<int>(b.size()), matrix_.data(), x->data());
  }

  bool keeps_matrix() const override { return copy_.size() > 0; }
  bool is_exact() const override { return output_ < 0; }
  const char* name() const override { return "dense Cholesky"; }

 private:
  // Adding a number to a row of a multinomial model's parameters meets only the
  // ridge, and is solved apart (MakeCentredFactor). That part of the ridge is
  // taken out here, and one entry of each row is fixed at zero. Fixing the one
  // with the most curvature keeps it from swamping the others.
  void FixOneOfEachRow(const QuadraticModel& model) {
    const int outputs = model.num_outputs();
    const Vector ridge = model.Ridge();
    fixed_.clear();
    for (int first = 0; first < matrix_.rows(); first += outputs) {
      auto block = matrix_.block(first, first, outputs, outputs);
      block.array() -= ridge[first] / outputs;
      int k = 0;
      const double pivot = block.diagonal().maxCoeff(&k);
      const int fixed = fixed_.emplace_back(first + k);
      matrix_.row(fixed).head(fixed).setZero();
      matrix_.col(fixed).tail(matrix_.rows() - fixed).setZero();
      matrix_(fixed, fixed) = pivot;
    }
  }

  const int output_;
  const int num_threads_;
  // H, and then its factor.
  Matrix matrix_;
  Matrix copy_;
  Vector rounding_error_;
  std::vector<int> fixed_;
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
