#ifndef CERES_EXT_INTERNAL_BLOCK_EVALUATOR_H_
#define CERES_EXT_INTERNAL_BLOCK_EVALUATOR_H_

#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/panel.h"
#include "ceres_ext/internal/problem_index.h"

namespace ceres_ext::internal {

// Some blocks of one stratum. Its `width` columns are the entries of the
// stratum's variable parameter blocks, laid end to end.
struct BlockBatch {
  const ceres::ResidualBlockId* blocks = nullptr;
  int size = 0;
  const Stratum* stratum = nullptr;
  double* const* parameters = nullptr;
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
  // Instead of `hessian`: a factor R of it, with H = R'R. It has width + 1
  // columns, and num_residuals + 1 rows for each block.
  double* hessian_factor = nullptr;
};

// Sums cost, gradient and curvature over residual blocks, at the point in the
// user's parameter blocks, without keeping a Jacobian. One for each thread.
class BlockEvaluator {
 public:
  explicit BlockEvaluator(const ceres::Problem& problem) : problem_(&problem) {}

  // Adds to outputs that start at zero. Returns false if a block fails, writes
  // something that is not finite, or leaves an output unwritten.
  bool Evaluate(const BlockBatch& batch, const BatchOutput& output);

 private:
  void Prepare(const BlockBatch& batch);
  bool AddResidualBlock(const ceres::CostFunction& function,
                        const ceres::LossFunction* loss, double* cost);
  void AddJacobian(double first_derivative, double second_derivative);
  double* NextRow();
  bool AddScalarTerm(const ceres::CostFunction& function,
                     const ceres::LossFunction* loss, double* cost);
  bool EvaluateScalarTerm(const ceres::CostFunction& function, double* cost);

  const ceres::Problem* problem_;
  BlockBatch batch_;
  BatchOutput output_;

  // The residuals and then the Jacobians; or a scalar term's gradient and then
  // its Hessian.
  std::vector<double> values_;
  std::vector<double*> jacobians_;
  // Entry (i, j) of the Jacobian is values_[sources_[i * width + j]].
  std::vector<int> sources_;
  // The number of parameters of a scalar term, constant ones included.
  int term_size_ = 0;
  std::vector<double> projected_residual_;
  Panel<double> rows_;
  Panel<double> negative_rows_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BLOCK_EVALUATOR_H_
