#ifndef CERES_EXT_INDEXED_ARRAY_H_
#define CERES_EXT_INDEXED_ARRAY_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres/problem.h"
#include "ceres_ext/residual_array.h"

namespace ceres_ext {
namespace internal {
class ArrayAccess;
struct ExpandedProblem;
}  // namespace internal

// A residual array whose rows choose their own parameter blocks, as an
// observation chooses its camera and its point. The cost is
//
//   f = sum_i weight_i loss(|r(row_i, the blocks that row i names)|^2) / 2.
//
// Make one with AutoDiffIndexedArray. SUBSAMPLED_NEWTON evaluates the rows in
// vector lanes. Ceres sees one residual, sqrt(2 f), which gives
// Problem::Evaluate the right cost and gradient. Do not pass such a problem to
// ceres::Solve, whose trust region runs out of memory: ceres_ext::Solve gives
// Ceres's minimizers the rows. Problem::RemoveParameterBlock on any one block
// removes the whole array; give rows a weight of zero instead.
//
// The rows, the indices, the weights and the loss are borrowed. They may change
// between solves, but an index may only name a block that AddTo has added.
class IndexedArray : public ceres::CostFunction {
 public:
  // For each parameter argument of the functor, the blocks that its indices
  // point into.
  using BlockLists = std::vector<const std::vector<double*>*>;

  ~IndexedArray() override;

  // As in ResidualArray.
  void SetWeights(const double* weights, int64_t stride = 1) {
    rows_->SetWeights(weights, stride);
  }
  template <typename Float, typename = internal::IfFloat<Float>>
  void SetWeights(const Float* weights, int64_t stride = 1) {
    rows_->SetWeights(weights, stride);
  }
  void SetLoss(const ceres::LossFunction* loss) { rows_->SetLoss(loss); }
  int64_t num_rows() const { return rows_->num_rows(); }
  int row_size() const { return rows_->row_size(); }
  int residuals_per_row() const { return rows_->residuals_per_row(); }
  const ceres::LossFunction* loss() const { return rows_->loss(); }
  bool is_vectorized() const { return rows_->is_vectorized(); }
  std::string HowItRuns() const { return rows_->HowItRuns(); }

  // False, with a message that names the row, if an index is out of range, or
  // names a null block or one of another size. A solve then fails with the same
  // message.
  bool IsValid(std::string* error) const;

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const final;

  // Sets `residuals` to those that the functor gives at the blocks' present
  // values, row by row, with no loss and no weight. A row that fails gets NaN.
  bool RawResiduals(std::vector<double>* residuals,
                    std::string* error = nullptr) const;

  // A new cost function for one row, with no loss and no weight, or null if
  // there is no such row. The caller owns it, and it refers to the array.
  ceres::CostFunction* RowCostFunction(int64_t row) const;
  // The blocks that the row names, in the functor's order. Empty if one of its
  // indices is not valid, or before AddTo.
  std::vector<double*> RowParameterBlocks(int64_t row) const;

 protected:
  IndexedArray(std::unique_ptr<ResidualArray> rows, const int32_t* indices);

  ceres::ResidualBlockId AddWhole(ceres::Problem* problem,
                                  const BlockLists& lists);
  std::vector<ceres::ResidualBlockId> AddRows(ceres::Problem* problem,
                                              const BlockLists& lists);

 private:
  friend class internal::ArrayAccess;

  // Virtual, so that a program without indexed arrays links none of it.
  virtual bool Expand(const ceres::Problem& problem,
                      internal::ExpandedProblem* expanded,
                      std::string* error) const;

  // Fills in the members below. Returns false if the array has them already.
  bool NumberBlocks(const ceres::Problem& problem, const BlockLists& lists);
  // The number of the block for an argument of a row, or -1.
  int BlockOf(int64_t row, int argument) const {
    const std::vector<int32_t>& numbers = numbers_[argument];
    const int32_t index = indices_[row * numbers_.size() + argument];
    return static_cast<size_t>(index) < numbers.size() ? numbers[index] : -1;
  }

  std::unique_ptr<ResidualArray> rows_;
  const int32_t* indices_;
  // The blocks that the rows name, each once.
  std::vector<double*> blocks_;
  // For each argument and each index: the block's place in blocks_, or -1.
  std::vector<std::vector<int32_t>> numbers_;
  // What AddRows has made for a problem that does not own it.
  std::vector<std::shared_ptr<void>> unowned_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_INDEXED_ARRAY_H_
