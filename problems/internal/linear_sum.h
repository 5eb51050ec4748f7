#ifndef PROBLEMS_INTERNAL_LINEAR_SUM_H_
#define PROBLEMS_INTERNAL_LINEAR_SUM_H_

#include <cmath>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "ceres_ext/batched_sum.h"
#include "problems/internal/leverage.h"
#include "problems/internal/rows.h"
#include "problems/internal/solver/linear_terms.h"
#include "problems/internal/targets.h"

namespace ceres_ext::problems::internal {

// What MakeLinearModel has checked and worked out for any loss.
struct LinearSumParts {
  BatchedSum::Traits traits;
  std::shared_ptr<const Rows> rows;
  // If `rows` are in another basis: the user's, which they refer to.
  std::shared_ptr<const Rows> user_rows;
  Targets targets;
  bool intercept = false;
  ::ceres_ext::internal::Softening softening = {};
  // Null, or each row's own floor, with the sign of its last slope.
  std::shared_ptr<std::vector<float>> floors = nullptr;
};

// What the sums of all losses share.
class LinearSum : public BatchedSum, public ::ceres_ext::internal::LinearTerms {
 public:
  void TermScales(int64_t begin, int64_t end, float* scales) const final;
  void AddHessian(const double* x, const TermSample& sample,
                  const HessianOutput& output) const final;
  const Specialist* specialist() const final { return this; }

  const ::ceres_ext::internal::EntrySizes& entry_sizes(
      int num_threads) const final;
  void AddMagnitudes(const double* x, int64_t begin, int64_t end,
                     double* sums) const final;
  void Survey(const double* x, double* sizes) const final;
  void AddGram(const double* x, const ::ceres_ext::internal::ColumnBasis& basis,
               double* sums) const final;
  void AddHessianOfColumns(const TermSample& sample,
                           const std::vector<int>& columns,
                           const HessianOutput& output) const final;
  std::unique_ptr<BatchedSum> InBasis(
      const ::ceres_ext::internal::ColumnBasis& basis) const final;
  std::unique_ptr<BatchedSum> Softened(
      const ::ceres_ext::internal::Softening& softening,
      const double* x) const final;

 protected:
  using DerivativeVisitor = std::function<void(
      RowList block, const double* slopes, const double* curvatures)>;

  explicit LinearSum(LinearSumParts parts);

  // A sum with the same loss.
  virtual std::unique_ptr<BatchedSum> WithParts(LinearSumParts parts) const = 0;
  // AddHessian, where the sample's i-th term has the row places[i] of `data`.
  virtual void AddHessianOver(const Rows& data, const int64_t* places,
                              const TermSample& sample,
                              const HessianOutput& output) const = 0;
  // Visits the rows [begin, end) whose weight is not zero, with the weighted
  // derivatives by their scores. Of several slopes, it gives the largest.
  virtual void ForEachDerivative(const double* x, int64_t begin, int64_t end,
                                 const DerivativeVisitor& visit) const = 0;

  // Whether x is zero. Says no if finding out could cost more than the terms
  // [begin, end) do.
  bool IsKnownZero(const double* x, int64_t begin, int64_t end) const;

  // Calls visit(block, next) for the blocks of the rows [begin, end) whose
  // weight is not zero, and gives the others a cache of zeros.
  template <typename Visitor>
  void ForEachTargetBlock(int64_t begin, int64_t end, int block_rows,
                          float* cache, Visitor visit) const {
    if (cache != nullptr && targets_.weighted()) {
      std::fill_n(cache, (end - begin) * traits().cache_size, 0.0F);
    }
    ForEachBlock<TargetBlock>(
        [&](TargetBlock* block) {
          begin = targets_.Read(begin, end, block_rows, block);
          // Widening is Huber's loss with delta times the width, over the
          // width.
          for (int i = 0; width() != 1.0 && i < block->size; ++i)
            block->weights[i] /= width();
        },
        visit);
  }

  double Density() const {
    return rows_->EntriesPerRow() / std::max(rows_->num_columns(), 1);
  }
  const Rows& rows() const { return *rows_; }
  const Targets& targets() const { return targets_; }
  bool intercept() const { return intercept_; }
  double curvature_floor() const { return softening_.floor; }
  double FloorOf(int64_t row) const {
    return floors_ ? std::abs((*floors_)[row]) : softening_.floor;
  }
  double width() const { return softening_.width; }

 private:
  // Calls visit(block, weights) for the rows that Survey and AddGram weigh.
  template <typename Visitor>
  void ForEachWeighed(const double* x, Visitor visit) const;

  std::shared_ptr<const Rows> user_rows_;
  std::shared_ptr<const Rows> rows_;
  Targets targets_;
  bool intercept_;
  ::ceres_ext::internal::Softening softening_;
  std::shared_ptr<std::vector<float>> floors_;
  mutable std::once_flag leverage_once_;
  mutable std::optional<Leverage> leverage_;
  mutable std::once_flag sizes_once_;
  mutable ::ceres_ext::internal::EntrySizes sizes_;
};

// These fill in the traits that depend on the loss. On entry,
// max_term_curvature is for a loss whose second derivative is one.
std::unique_ptr<BatchedSum> MakeScalarSum(Loss loss, LinearSumParts parts);
std::unique_ptr<BatchedSum> MakeSoftmaxSum(LinearSumParts parts);

// Rough cycles for a row's product with a vector and its share of a gradient.
double RowPassCycles(const Rows& rows);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_LINEAR_SUM_H_
