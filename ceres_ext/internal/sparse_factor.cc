#include <memory>
#include <vector>

#include "Eigen/OrderingMethods"
#include "Eigen/SparseCholesky"
#include "ceres_ext/internal/factor.h"

namespace ceres_ext::internal {
namespace {

// The factor may have this many entries for each of the matrix, which keeps
// memory in proportion to the Jacobian's.
constexpr int64_t kMaxFillRatio = 24;
// Eigen's indices have 32 bits.
constexpr int64_t kMaxFill = int64_t{1} << 30;

// Counts the entries of the Cholesky factor by walking the elimination tree.
bool FillIsWithin(const SparseMatrix& upper, int64_t limit) {
  std::vector<int> parent(upper.cols(), -1);
  std::vector<int> seen_in(upper.cols(), -1);
  for (int k = 0; k < upper.cols() && limit >= 0; ++k) {
    seen_in[k] = k;
    for (SparseMatrix::InnerIterator it(upper, k); it; ++it) {
      for (int i = it.index(); seen_in[i] != k; i = parent[i], --limit) {
        if (parent[i] < 0) parent[i] = k;
        seen_in[i] = k;
      }
    }
  }
  return limit >= 0;
}

class SparseFactor final : public Factor {
 public:
  void Form(QuadraticModel* model, bool /*single_precision*/) override {
    lower_ = model->Sparse();
    if (order_.size() == 0) Analyze(*model);
    if (!block_of_.empty()) KeepDiagonalBlocks();
  }

  Vector Diagonal() const override { return lower_.diagonal(); }

  bool Factorize(const Vector& shift, const Vector& free) override {
    SparseMatrix matrix = lower_;
    for (int j = 0; j < matrix.cols(); ++j) {
      for (SparseMatrix::InnerIterator it(matrix, j); it; ++it) {
        if (free.size() > 0 && free[j] * free[it.index()] == 0.0) {
          it.valueRef() = it.index() == j ? 1.0 : 0.0;
        } else if (it.index() == j) {
          it.valueRef() += shift[j];
        }
      }
    }
    ldlt_.factorize(Reorder(matrix));
    return ldlt_.info() == Eigen::Success &&
           (ldlt_.vectorD().array() > 0.0).all();
  }

  void Solve(const Vector& b, Vector* x) const override {
    const Vector solution = ldlt_.solve(Vector(order_ * b));
    *x = order_.transpose() * solution;
  }

  bool is_exact() const override { return is_exact_; }
  const char* name() const override {
    return block_of_.empty() ? "sparse Cholesky" : "block Jacobi";
  }

 private:
  using Permutation = Eigen::PermutationMatrix<Eigen::Dynamic>;

  // The pattern never changes, so this is done once.
  void Analyze(const QuadraticModel& model) {
    Permutation inverse;
    Eigen::AMDOrdering<int>()(lower_.selfadjointView<Eigen::Lower>(), inverse);
    order_ = inverse.inverse();
    const bool fits = FillIsWithin(
        Reorder(lower_), std::min(kMaxFill, kMaxFillRatio * lower_.nonZeros()));
    is_exact_ = fits && !model.shape().has_implicit_curvature;
    if (!fits) {
      for (const ParameterSpace::Block& block : model.space().blocks()) {
        block_of_.insert(block_of_.end(), block.tangent_size,
                         block.tangent_offset);
      }
      KeepDiagonalBlocks();
      order_.setIdentity();
    }
    ldlt_.analyzePattern(Reorder(lower_));
  }

  void KeepDiagonalBlocks() {
    lower_.prune([&](Eigen::Index i, Eigen::Index j, double /*value*/) {
      return block_of_[i] == block_of_[j];
    });
  }

  SparseMatrix Reorder(const SparseMatrix& lower) const {
    SparseMatrix upper(lower.rows(), lower.cols());
    upper.selfadjointView<Eigen::Upper>() =
        lower.selfadjointView<Eigen::Lower>().twistedBy(order_);
    return upper;
  }

  SparseMatrix lower_;
  Permutation order_;
  // Empty unless only the diagonal blocks are kept.
  std::vector<int> block_of_;
  bool is_exact_ = false;
  Eigen::SimplicialLDLT<SparseMatrix, Eigen::Upper, Eigen::NaturalOrdering<int>>
      ldlt_;
};

}  // namespace

std::unique_ptr<Factor> MakeSparseFactor() {
  return std::make_unique<SparseFactor>();
}

}  // namespace ceres_ext::internal
