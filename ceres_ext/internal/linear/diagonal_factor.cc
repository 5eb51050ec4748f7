#include <algorithm>
#include <cmath>
#include <memory>

#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/linear/factor.h"

namespace ceres_ext::internal {
namespace {

// With more parameters than terms, most eigenvalues are the ridge's, and CG
// thrives on such a cluster. The whole diagonal would scatter it; a small share
// leaves it, and still evens out features of very different sizes. From ten
// terms per parameter there is no cluster to spare.
double DataShare(double terms_per_parameter) {
  return std::clamp(std::pow(terms_per_parameter / 10.0, 1.5), 0.003, 1.0);
}

class DiagonalFactor final : public Factor {
 public:
  DiagonalFactor(int num_threads, int group_size)
      : num_threads_(num_threads), group_size_(group_size) {}

  Vector Form(QuadraticModel* model, bool /*single_precision*/) override {
    Vector diagonal = model->Diagonal();
    const int k = group_size_;
    for (int i = 0; k > 1 && i < diagonal.size(); i += k) {
      diagonal.segment(i, k).setConstant(diagonal.segment(i, k).mean());
    }
    // A BatchedSum need not supply its diagonal.
    const double typical = diagonal.mean();
    diagonal = (diagonal.array() > 0.0)
                   .select(diagonal, typical > 0.0 ? typical : 1.0);
    const double terms_per_parameter =
        static_cast<double>(model->point().sample_size) * k / model->size();
    share_ = DataShare(terms_per_parameter);
    values_ = model->Ridge();
    // H is at least its ridge.
    eigenvalue_bound_ =
        values_.cwiseQuotient(values_ + share_ * (diagonal - values_))
            .minCoeff();
    const double total_ridge = values_.sum();
    Assign(num_threads_, values_ + share_ * (diagonal - values_), &values_);
    // Few terms leave directions in which H is no more than its ridge.
    eigenvalue_ceiling_ = terms_per_parameter < 1.0 && total_ridge > 0.0
                              ? total_ridge / values_.sum()
                              : 1.0;
    return diagonal;
  }

  // `shift` may be empty.
  bool Factorize(const Vector& shift, const Vector& /*free*/) override {
    if (shift.size() > 0) values_ += share_ * shift;
    Assign(num_threads_, values_.cwiseInverse(), &values_);
    return std::isfinite(values_.sum());
  }

  void Solve(const Vector& b, Vector* x) const override {
    Assign(num_threads_, values_.cwiseProduct(b), x);
  }

  bool keeps_matrix() const override { return false; }
  double eigenvalue_bound() const override { return eigenvalue_bound_; }
  double eigenvalue_ceiling() const override { return eigenvalue_ceiling_; }
  bool is_exact() const override { return false; }
  const char* name() const override { return "damped diagonal"; }

 private:
  const int num_threads_;
  const int group_size_;
  double share_ = 1.0;
  double eigenvalue_bound_ = 0.0;
  double eigenvalue_ceiling_ = 1.0;
  // The damped diagonal, and then its inverse.
  Vector values_;
};

}  // namespace

std::unique_ptr<Factor> MakeDiagonalFactor(int num_threads, int group_size) {
  return std::make_unique<DiagonalFactor>(num_threads, group_size);
}

}  // namespace ceres_ext::internal
