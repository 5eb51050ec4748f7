#include "problems/internal/solver/class_factors.h"

#include <algorithm>
#include <vector>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

// Dividing by a smaller share of the curvature would turn the gradient's
// rounding errors into steps.
constexpr double kNegligibleRidge = 1e-9;

class OutputFactors final : public Factor {
 public:
  OutputFactors(ScoreModel* model, int num_threads)
      : num_threads_(num_threads), size_(model->size()) {
    for (int k = 0; k < model->num_outputs(); ++k) {
      factors_.push_back(
          MakeDenseFactor(/*num_threads=*/1,
                          [=](QuadraticModel*, Matrix* hessian, Vector* error) {
                            model->DenseOfOutput(k, hessian, error);
                          }));
    }
  }

  Vector Form(QuadraticModel* model, bool single_precision) override {
    Vector diagonal(size_);
    for (int k = 0; k < num_outputs(); ++k) {
      diagonal(Column(k)) = factors_[k]->Form(model, single_precision);
    }
    return diagonal;
  }

  bool Factorize(const Vector& shift, const Vector& free) override {
    std::vector<char> succeeded(num_outputs());
    ParallelFor(num_threads_, num_outputs(), [&](int64_t k, int /*thread*/) {
      succeeded[k] = factors_[k]->Factorize(shift(Column(k)), free) ? 1 : 0;
    });
    return std::count(succeeded.begin(), succeeded.end(), 0) == 0;
  }

  void Solve(const Vector& b, Vector* x) const override {
    x->resize(size_);
    const bool is_large = NumChunks(0.5 * size_ * size_ / num_outputs()) > 1;
    ParallelFor(is_large ? num_threads_ : 1, num_outputs(),
                [&](int64_t k, int /*thread*/) {
                  Vector column;
                  factors_[k]->Solve(b(Column(k)), &column);
                  (*x)(Column(k)) = column;
                });
  }

  bool keeps_matrix() const override { return false; }
  FactorWork work() const override {
    const FactorWork each = factors_[0]->work();
    const auto count = static_cast<double>(factors_.size());
    return {count * each.to_factorize, count * each.to_solve};
  }
  bool is_exact() const override { return false; }
  const char* name() const override { return "dense Cholesky for each output"; }

 private:
  using Indices = decltype(Eigen::seqN(int64_t{}, int{}, int{}));

  int num_outputs() const { return static_cast<int>(factors_.size()); }
  Indices Column(int64_t output) const {
    return Eigen::seqN(output, size_ / num_outputs(), num_outputs());
  }

  const int num_threads_;
  const int size_;
  std::vector<std::unique_ptr<Factor>> factors_;
};

class CentredFactor final : public Factor {
 public:
  CentredFactor(ScoreModel* model, bool for_each_class, int num_threads)
      : num_threads_(num_threads), num_outputs_(model->num_outputs()) {
    if (for_each_class) {
      factor_ = std::make_unique<OutputFactors>(model, num_threads);
      return;
    }
    factor_ = MakeDenseFactor(
        num_threads,
        [this](QuadraticModel* from, Matrix* hessian, Vector* error) {
          from->Dense(hessian, error);
          whole_diagonal_ = hessian->diagonal();
          FixOneOfEachRow(from->Ridge(), hessian);
        });
  }

  Vector Form(QuadraticModel* model, bool single_precision) override {
    Vector diagonal = factor_->Form(model, single_precision);
    if (!fixed_.empty()) diagonal = whole_diagonal_;
    const Vector ridge = model->Ridge();

    inverse_ridge_.resize(ridge.size() / num_outputs_);
    for (int i = 0; i < inverse_ridge_.size(); ++i) {
      const double curvature = ridge[int64_t{i} * num_outputs_];
      const double data =
          diagonal.segment(int64_t{i} * num_outputs_, num_outputs_).maxCoeff();
      inverse_ridge_[i] =
          curvature > kNegligibleRidge * data ? 1.0 / curvature : 0.0;
    }
    return diagonal;
  }

  bool Factorize(const Vector& shift, const Vector& free) override {
    return factor_->Factorize(shift, free);
  }

  void Solve(const Vector& b, Vector* x) const override {
    centred_.resize(b.size());
    means_.resize(inverse_ridge_.size());
    ForEachRow([&](int64_t row, int64_t at) {
      means_[row] = b.segment(at, num_outputs_).mean();
      centred_.segment(at, num_outputs_) =
          b.segment(at, num_outputs_).array() - means_[row];
    });
    centred_(fixed_).setZero();
    factor_->Solve(centred_, x);
    ForEachRow([&](int64_t row, int64_t at) {
      auto values = x->segment(at, num_outputs_);
      values.array() += inverse_ridge_[row] * means_[row] - values.mean();
    });
  }

  bool keeps_matrix() const override { return factor_->keeps_matrix(); }
  FactorWork work() const override { return factor_->work(); }
  bool is_exact() const override { return factor_->is_exact(); }
  const char* name() const override { return factor_->name(); }

 private:
  // Takes out the part of the ridge that is solved apart, and fixes one entry
  // of each row at zero. Fixing the one with the most curvature keeps it from
  // swamping the others.
  void FixOneOfEachRow(const Vector& ridge, Matrix* hessian) {
    fixed_.clear();
    for (int first = 0; first < hessian->rows(); first += num_outputs_) {
      auto block = hessian->block(first, first, num_outputs_, num_outputs_);
      block.array() -= ridge[first] / num_outputs_;
      int k = 0;
      const double pivot = block.diagonal().maxCoeff(&k);
      const int fixed = fixed_.emplace_back(first + k);
      hessian->row(fixed).head(fixed).setZero();
      hessian->col(fixed).tail(hessian->rows() - fixed).setZero();
      (*hessian)(fixed, fixed) = pivot;
    }
  }

  // Calls body(row, index of its first entry).
  template <typename Body>
  void ForEachRow(const Body& body) const {
    ForEachChunk(num_threads_, means_.size(),
                 NumChunks(static_cast<double>(centred_.size())),
                 [&](const Chunk& rows) {
                   for (int64_t row = rows.begin; row < rows.end; ++row) {
                     body(row, row * num_outputs_);
                   }
                 });
  }

  std::unique_ptr<Factor> factor_;
  const int num_threads_;
  const int num_outputs_;
  // With one factor for all classes: see FixOneOfEachRow, and the diagonal
  // before that.
  std::vector<int> fixed_;
  Vector whole_diagonal_;
  // For each row. Zero where there is no ridge, and so no reason to move.
  Vector inverse_ridge_;
  mutable Vector centred_;
  mutable Vector means_;
};

}  // namespace

std::unique_ptr<Factor> MakeClassFactor(ScoreModel* model, bool for_each_class,
                                        int num_threads) {
  return std::make_unique<CentredFactor>(model, for_each_class, num_threads);
}

}  // namespace ceres_ext::internal
