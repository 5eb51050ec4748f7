#ifndef CERES_EXT_INTERNAL_TERMS_BLOCK_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_BLOCK_OBJECTIVE_H_

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/internal/terms/block_evaluator.h"
#include "ceres_ext/internal/terms/block_pattern.h"
#include "ceres_ext/internal/terms/block_sampler.h"
#include "ceres_ext/internal/terms/kept_jacobians.h"

namespace ceres_ext::internal {

// The residual blocks and scalar terms of a problem.
class BlockObjective final : public Objective {
 public:
  // Takes the given strata of the index, and may reorder their blocks.
  BlockObjective(const ceres::Problem& problem, const ParameterSpace& space,
                 const ObjectiveOptions& options,
                 const std::vector<const Stratum*>& strata,
                 ProblemIndex* index);

  const Shape& shape() const override { return shape_; }
  bool ResizeSample(const Vector& x, double fraction) override;
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& x,
                       const CurvatureRequest& request) override;
  int64_t curvature_sample_size() const override { return curvature_size_; }
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override;
  void AddDenseHessian(int output, Matrix* hessian,
                       Vector* rounding_error) override;
  const SparseMatrix* SparseHessian() const override { return &hessian_; }
  bool SquareRoot(const Vector& x, Matrix* root) override;
  std::string Error() const override;

 private:
  enum class Order { kValue, kGradient, kHessian };
  // What a kHessian pass over all blocks does with the kept Jacobians.
  enum class Keeping { kNothing, kRenew, kReuse };
  // A factor of the Hessian of a wide group, with the entries of x it is over.
  struct WideRows {
    Matrix rows;
    std::vector<int> columns;
  };

  void AddGroup(const Stratum& stratum);
  void MakeWideRows(int group);
  BlockBatch BatchOf(const BlockSample::Piece& piece) const;
  BlockBatch WholeBatchOf(int group) const;

  bool EvaluateWithCurvature(Want want, Evaluation* result);
  // Adds to `result`, and for kHessian sets the Hessian.
  bool Accumulate(const BlockSample& sample, Order order, Evaluation* result,
                  Keeping keeping = Keeping::kNothing);
  size_t OutputSize(const BlockSample::Piece& piece, Order order) const;
  BatchOutput OutputAt(const BlockSample::Piece& piece, Order order,
                       double* memory);
  void Scatter(const BlockSample::Piece& piece, const BatchOutput& output,
               Evaluation* result);
  bool FailAt(const BlockSample::Piece& piece, Order order);
  void JudgeSample(Evaluation* result) const;
  void PinHeavyBlocks(const BlockSample& all);

  const ceres::Problem& problem_;
  const ParameterSpace& space_;
  const ObjectiveOptions options_;
  ProblemIndex* index_;
  // The point that blocks are evaluated at.
  Vector x_;
  // Parallel to index_->parameters: see BlockBatch.
  std::vector<int> variables_;
  std::vector<const double*> values_;
  std::vector<BlockGroup> groups_;
  Shape shape_;
  ceres::ResidualBlockId failed_block_ = nullptr;

  double fraction_ = 1.0;
  BlockSample sample_;
  Random random_;
  std::vector<BlockEvaluator> evaluators_;
  std::optional<KeptJacobians> kept_;
  std::vector<double> outputs_;
  // Of each piece of the last kValue pass: see BatchOutput::cost.
  std::vector<std::array<double, 2>> piece_costs_;

  int64_t curvature_size_ = 0;
  BlockPattern pattern_;
  SparseMatrix hessian_;
  // Of the diagonal of hessian_ and of the gradient, as estimates of those of
  // all blocks.
  Vector diagonal_variance_;
  Vector gradient_variance_;
  // Values for hessian_'s pattern. Empty without losses.
  Vector negative_hessian_;
  // Whether hessian_ is that of the whole function sample.
  bool hessian_is_whole_ = false;
  // The share of negative_hessian_ that has been taken off hessian_.
  double negative_share_ = 0.0;
  // Empty until it is first asked for. From then on it comes with hessian_.
  Matrix square_root_;
  std::map<int, WideRows> wide_rows_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_BLOCK_OBJECTIVE_H_
