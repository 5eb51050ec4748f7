#ifndef CERES_EXT_INTERNAL_TERMS_BLOCK_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_BLOCK_OBJECTIVE_H_

#include <array>
#include <map>
#include <vector>

#include "ceres_ext/internal/terms/block_evaluator.h"
#include "ceres_ext/internal/terms/block_sampler.h"
#include "ceres_ext/internal/terms/stored_objective.h"

namespace ceres_ext::internal {

// The residual blocks and scalar terms of a problem.
class BlockObjective final : public StoredObjective {
 public:
  // Takes the given strata of the index, and may reorder their blocks.
  BlockObjective(const ceres::Problem& problem, const ParameterSpace& space,
                 const ObjectiveOptions& options,
                 const std::vector<const Stratum*>& strata,
                 ProblemIndex* index);

  bool ResizeSample(const Vector& x, double fraction) override;
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& x,
                       const CurvatureRequest& request) override;
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override;
  void AddDenseHessian(int output, Matrix* hessian,
                       Vector* rounding_error) override;
  bool SquareRoot(const Vector& x, Matrix* root) override;
  std::string Error() const override;

 private:
  enum class Order { kValue, kGradient, kHessian };
  // A factor of the Hessian of a wide group, with the entries of x it is over.
  struct WideRows {
    Matrix rows;
    std::vector<int> columns;
  };

  void AddGroup(const Stratum& stratum);
  BlockBatch BatchOf(const BlockSample::Piece& piece) const;

  // Adds to `result`, and for kHessian sets the Hessian.
  bool Accumulate(const BlockSample& sample, Order order, Evaluation* result);
  size_t OutputSize(const BlockSample::Piece& piece, Order order) const;
  BatchOutput OutputAt(const BlockSample::Piece& piece, Order order,
                       double* memory);
  void Scatter(const BlockSample::Piece& piece, const BatchOutput& output,
               Evaluation* result);
  bool FailAt(const BlockSample::Piece& piece, Order order);
  void PinHeavyBlocks(const BlockSample& all);

  const ceres::Problem& problem_;
  ProblemIndex* index_;
  // Parallel to index_->parameters: see BlockBatch.
  std::vector<int> variables_;
  std::vector<const double*> values_;
  std::vector<BlockGroup> groups_;
  ceres::ResidualBlockId failed_block_ = nullptr;

  double fraction_ = 1.0;
  BlockSample sample_;
  Random random_;
  std::vector<BlockEvaluator> evaluators_;
  std::vector<double> outputs_;
  // Of each piece of the last kValue pass: see BatchOutput::cost.
  std::vector<std::array<double, 2>> piece_costs_;

  // Of the gradient, as an estimate of that of all blocks.
  Vector gradient_variance_;
  // Whether hessian_ is that of the whole function sample.
  bool hessian_is_whole_ = false;
  std::map<int, WideRows> wide_rows_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_BLOCK_OBJECTIVE_H_
