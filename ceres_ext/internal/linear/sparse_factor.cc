#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "Eigen/OrderingMethods"
#include "Eigen/SparseCholesky"
#include "ceres_ext/internal/linear/factor.h"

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

using Permutation = Eigen::PermutationMatrix<Eigen::Dynamic>;

// A minimum-degree order of whole parameter blocks. Their graph is far smaller
// than that of their entries.
Permutation OrderBlocks(const SparseMatrix& lower,
                        const std::vector<ParameterSpace::Block>& blocks,
                        const std::vector<int>& block_of) {
  const auto count = static_cast<int>(blocks.size());
  SparseMatrix graph(count, count);
  for (int b = 0; b < count; ++b) {
    graph.startVec(b);
    int last = -1;
    // The columns of a block have the same pattern below it.
    for (SparseMatrix::InnerIterator it(lower, blocks[b].tangent_offset); it;
         ++it) {
      const int row = block_of[it.index()];
      if (std::exchange(last, row) != row) graph.insertBack(row, b) = 1.0;
    }
  }
  graph.finalize();
  Permutation sequence;
  Eigen::AMDOrdering<int>()(graph.selfadjointView<Eigen::Lower>(), sequence);

  Permutation order(lower.cols());
  int position = 0;
  for (const int b : sequence.indices()) {
    for (int j = 0; j < blocks[b].tangent_size; ++j) {
      order.indices()[blocks[b].tangent_offset + j] = position++;
    }
  }
  return order;
}

// Eigen's own analysis copies the matrix twice, even if it is in order.
class OrderedLdlt : public Eigen::SimplicialLDLT<SparseMatrix, Eigen::Upper,
                                                 Eigen::NaturalOrdering<int>> {
 public:
  void Analyze(const SparseMatrix& upper) {
    analyzePattern_preordered(upper, /*doLDLT=*/true);
    work = {};
    const auto* starts = m_matrix.outerIndexPtr();
    for (int j = 0; j < upper.cols(); ++j) {
      work.AddColumn(1.0 + starts[j + 1] - starts[j]);
    }
  }

  FactorWork work;
};

class SparseFactor final : public Factor {
 public:
  Vector Form(QuadraticModel* model, bool /*single_precision*/) override {
    const SparseMatrix& lower = model->Sparse(&storage_);
    diagonal_ = lower.diagonal();
    if (order_.size() == 0) {
      Analyze(*model, lower);
    } else {
      Store(lower);
    }
    return diagonal_;
  }

  bool Factorize(const Vector& shift, const Vector& free) override {
    const Vector diagonal = order_ * (diagonal_ + shift);
    // Only active bounds change more than the diagonal, and so need a copy.
    const bool all_free = (free.array() != 0.0).all();
    SparseMatrix& matrix = all_free ? upper_ : (storage_ = upper_);
    const Vector is_free =
        all_free ? Vector::Ones(diagonal.size()) : Vector(order_ * free);
    for (int j = 0; j < matrix.cols(); ++j) {
      for (SparseMatrix::InnerIterator it(matrix, j); it; ++it) {
        if (it.index() == j) {
          it.valueRef() = is_free[j] == 0.0 ? 1.0 : diagonal[j];
        } else if (is_free[j] * is_free[it.index()] == 0.0) {
          it.valueRef() = 0.0;
        }
      }
    }
    ldlt_.factorize(matrix);
    return ldlt_.info() == Eigen::Success &&
           (ldlt_.vectorD().array() > 0.0).all();
  }

  void Solve(const Vector& b, Vector* x) const override {
    const Vector solution = ldlt_.solve(Vector(order_ * b));
    *x = order_.transpose() * solution;
  }

  FactorWork work() const override { return ldlt_.work; }
  bool is_exact() const override { return is_exact_; }
  const char* name() const override {
    return fits_ ? "sparse Cholesky" : "block Jacobi";
  }

 private:
  // The pattern never changes, so this is done once.
  void Analyze(const QuadraticModel& model, const SparseMatrix& lower) {
    const std::vector<ParameterSpace::Block>& blocks = model.space().blocks();
    for (int b = 0; b < static_cast<int>(blocks.size()); ++b) {
      block_of_.insert(block_of_.end(), blocks[b].tangent_size, b);
    }
    order_ = OrderBlocks(lower, blocks, block_of_);
    Store(lower);
    fits_ = FillIsWithin(upper_,
                         std::min(kMaxFill, kMaxFillRatio * upper_.nonZeros()));
    is_exact_ = fits_ && !model.shape().has_implicit_curvature;
    if (!fits_) Store(lower);
    ldlt_.Analyze(upper_);
  }

  void Store(const SparseMatrix& lower) {
    if (!fits_) {
      storage_ = lower;
      storage_.prune([&](Eigen::Index i, Eigen::Index j, double /*value*/) {
        return block_of_[i] == block_of_[j];
      });
    }
    upper_.resize(lower.rows(), lower.cols());
    upper_.selfadjointView<Eigen::Upper>() =
        (fits_ ? lower : storage_)
            .selfadjointView<Eigen::Lower>()
            .twistedBy(order_);
  }

  // Scratch, kept because fresh pages cost more than filling them.
  SparseMatrix storage_;
  Vector diagonal_;
  // The reordered matrix. Its diagonal is that of the last factorization.
  SparseMatrix upper_;
  Permutation order_;
  std::vector<int> block_of_;
  // If not, only the diagonal blocks are kept.
  bool fits_ = true;
  bool is_exact_ = false;
  OrderedLdlt ldlt_;
};

}  // namespace

std::unique_ptr<Factor> MakeSparseFactor() {
  return std::make_unique<SparseFactor>();
}

}  // namespace ceres_ext::internal
