#include <memory>
#include <utility>

#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/linear/factor.h"

namespace ceres_ext::internal {
namespace {

// Dividing by a smaller share of the curvature would turn the gradient's
// rounding errors into steps.
constexpr double kNegligibleRidge = 1e-9;

class CentredFactor final : public Factor {
 public:
  CentredFactor(std::unique_ptr<Factor> factor, int num_threads)
      : factor_(std::move(factor)), num_threads_(num_threads) {}

  Vector Form(QuadraticModel* model, bool single_precision) override {
    Vector diagonal = factor_->Form(model, single_precision);
    num_outputs_ = model->num_outputs();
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
    factor_->Solve(centred_, x);
    ForEachRow([&](int64_t row, int64_t at) {
      auto values = x->segment(at, num_outputs_);
      values.array() += inverse_ridge_[row] * means_[row] - values.mean();
    });
  }

  bool keeps_matrix() const override { return factor_->keeps_matrix(); }
  bool is_exact() const override { return factor_->is_exact(); }
  const char* name() const override { return factor_->name(); }

 private:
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

  const std::unique_ptr<Factor> factor_;
  const int num_threads_;
  int num_outputs_ = 1;
  // For each row. Zero where there is no ridge, and so no reason to move.
  Vector inverse_ridge_;
  mutable Vector centred_;
  mutable Vector means_;
};

}  // namespace

std::unique_ptr<Factor> MakeCentredFactor(std::unique_ptr<Factor> factor,
                                          int num_threads) {
  return std::make_unique<CentredFactor>(std::move(factor), num_threads);
}

}  // namespace ceres_ext::internal
