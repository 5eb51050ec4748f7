#ifndef CERES_EXT_INTERNAL_TERMS_BLOCK_EVALUATOR_H_
#define CERES_EXT_INTERNAL_TERMS_BLOCK_EVALUATOR_H_

#include <array>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/base/panel.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"

namespace ceres_ext::internal {

// Some blocks of one stratum. Its `width` columns are the entries of the
// stratum's variable parameter blocks, laid end to end.
struct BlockBatch {
  const ceres::ResidualBlockId* blocks = nullptr;
  int size = 0;
  const Stratum* stratum = nullptr;
  // The values of the parameter blocks.
  const double* const* parameters = nullptr;
  // For each parameter block: its index in the ParameterSpace, or -1.
  const int* variables = nullptr;
  int width = 0;
};

// Where the sums over a batch go. Null members are not computed.
struct BatchOutput {
  // The sum of the costs, and then the largest of them.
  double* cost = nullptr;
  // A row of width + 1 numbers, the last of them scratch.
  double* gradient = nullptr;
  // Square, of size width + 1. The gradient must be its last row: the residual
  // rides along as a last column of the Jacobian, so one product gives both.
  double* hessian = nullptr;
  // Likewise square: what concave losses take away from `hessian`.
  double* negative_hessian = nullptr;
  // If set, no block has more taken away than it adds.
  bool keep_convex = false;
  // Instead of `hessian`: a factor R of it, with H = R'R. It has width + 1
  // columns, and num_residuals + 1 rows for each block.
  double* hessian_factor = nullptr;
  // With `hessian`: for each column, the sum of the squares of what the rows of
  // the Jacobian add to the diagonal. After width + 1 numbers, the same for
  // what they add to the gradient.
  double* squares = nullptr;
  // With `hessian`, and of its size: the triangle of the rows' QR
  // decomposition.
  double* square_root = nullptr;
};

// Sums cost, gradient and curvature over residual blocks. One for each thread,
// and aligned so that no two share a cache line.
class alignas(128) BlockEvaluator {
 public:
  explicit BlockEvaluator(const ceres::Problem& problem) : problem_(&problem) {}

  // Adds to outputs that start at zero. Returns false if a block fails, writes
  // something that is not finite, or leaves an output unwritten.
  bool Evaluate(const BlockBatch& batch, const BatchOutput& output);

 private:
  // Two neighbouring columns of the Jacobian, which are moved together. Row i
  // of them is at source + i * stride in a slot. The second may lie beyond its
  // parameter block, and is then overwritten by what follows.
  struct ColumnPair {
    int column;
    int source;
    int stride;
  };

  void Prepare(const BlockBatch& batch);
  void PrepareJacobians(const std::vector<int32_t>& sizes);
  void PrepareScalarTerms(const std::vector<int32_t>& sizes);
  double* slot(int i) { return values_.data() + kPadding + i * slot_size_; }

  // Looks up the cost functions of the blocks that follow those in the slots.
  void LookAhead(int first);
  bool AddResidualBlocks(int first, int count);
  bool ApplyLosses(const ceres::ResidualBlockId* blocks, int count);
  void AddJacobian(int i);
  // Writes scale J'r, and one number more.
  void ProjectResiduals(const double* values, double scale, double* out) const;
  double* NextRow();
  // Where the row for 2 rho'' uu' goes, or null if there is to be none.
  double* RankOneRow(double second_derivative);
  void FlushJacobianRows();

  bool AddScalarTerm(ceres::ResidualBlockId block);
  bool EvaluateScalarTerm(const ceres::CostFunction& function, double* cost);

  // Keeps the values, which are written all the time, from sharing a cache line
  // with something that another thread reads.
  static constexpr int kPadding = 16;
  // Blocks go through each stage of their evaluation this many at a time, so
  // that their cache misses, logarithms and roots overlap. Large ones go
  // singly.
  static constexpr int kMaxSlots = 16;

  const ceres::Problem* problem_;
  BlockBatch batch_;
  BatchOutput output_;
  double cost_ = 0.0;
  double largest_cost_ = 0.0;

  // A slot holds a block's residuals and then its Jacobians; or a scalar term's
  // gradient and then its Hessian.
  std::vector<double> values_;
  size_t slot_size_ = 0;
  int num_slots_ = 0;
  // For each slot, for each parameter block.
  std::vector<double*> jacobians_;
  std::vector<ColumnPair> pairs_;
  // For each slot: its cost function, and its next; the loss and its first two
  // derivatives; and the roots of rho' and of |2 rho''|.
  std::array<const ceres::CostFunction*, kMaxSlots> functions_ = {};
  std::array<const ceres::CostFunction*, kMaxSlots> next_functions_ = {};
  std::array<std::array<double, 3>, kMaxSlots> rho_ = {};
  std::array<std::array<double, 2>, kMaxSlots> roots_ = {};
  // The number of parameters of a scalar term, constant ones included, and
  // which of them each column is.
  int term_size_ = 0;
  std::vector<int> sources_;
  Panel<double> rows_;
  Panel<double> negative_rows_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_BLOCK_EVALUATOR_H_
