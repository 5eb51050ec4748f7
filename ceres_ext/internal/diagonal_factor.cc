#include <algorithm>
#include <cmath>
#include <memory>

#include "ceres_ext/internal/factor.h"
#include "ceres_ext/internal/long_vectors.h"
#include "ceres_ext/internal/tune.h"

namespace ceres_ext::internal {
namespace {

// With more parameters than terms, most eigenvalues are the ridge's, and CG
// thrives on such a cluster. The whole diagonal would scatter it; a small share
// leaves it, and still evens out features of very different sizes. From ten
// terms per parameter there is no cluster to spare.
double DataShare(double terms_per_parameter) {
  return std::clamp(std::pow(terms_per_parameter / 10.0, 1.5),
                    Tune("SHARE", 0.003), 1.0);
}

class DiagonalFactor final : public Factor {
 public:
  explicit DiagonalFactor(int num_threads) : num_threads_(num_threads) {}

  void Form(QuadraticModel* model, bool /*single_precision*/) override {
    diagonal_ = model->Diagonal();
    ridge_ = model->Ridge();
    share_ = DataShare(static_cast<double>(model->point().sample_size) *
                       model->num_outputs() / model->size());
    // Alike for all outputs, so that steps do not stray along a multinomial
    // model's flat directions.
    for (int i = 0, k = model->num_outputs(); k > 1 && i < diagonal_.size();
         i += k) {
      diagonal_.segment(i, k).setConstant(diagonal_.segment(i, k).mean());
    }
    // A BatchedSum need not supply its diagonal.
    const double typical = diagonal_.mean();
    diagonal_ = (diagonal_.array() > 0.0)
                    .select(diagonal_, typical > 0.0 ? typical : 1.0);
  }

  Vector Diagonal() const override { return diagonal_; }

  bool Factorize(const Vector& shift, const Vector& /*free*/) override {
    Assign(num_threads_,
           (ridge_ + share_ * (diagonal_ - ridge_ + shift)).cwiseInverse(),
           &inverse_);
    return std::isfinite(inverse_.sum());
  }

  void Solve(const Vector& b, Vector* x) const override {
    Assign(num_threads_, inverse_.cwiseProduct(b), x);
  }

  bool is_exact() const override { return false; }
  const char* name() const override { return "damped diagonal"; }

 private:
  const int num_threads_;
  double share_ = 1.0;
  Vector diagonal_;
  Vector ridge_;
  Vector inverse_;
};

}  // namespace

std::unique_ptr<Factor> MakeDiagonalFactor(int num_threads) {
  return std::make_unique<DiagonalFactor>(num_threads);
}

}  // namespace ceres_ext::internal
