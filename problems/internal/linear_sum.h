#ifndef PROBLEMS_INTERNAL_LINEAR_SUM_H_
#define PROBLEMS_INTERNAL_LINEAR_SUM_H_

#include <memory>
#include <mutex>
#include <optional>

#include "ceres_ext/batched_sum.h"
#include "problems/internal/leverage.h"
#include "problems/internal/rows.h"
#include "problems/internal/targets.h"

namespace ceres_ext::problems::internal {

// What MakeLinearModel has checked and worked out for any loss.
struct LinearSumParts {
  BatchedSum::Traits traits;
  std::unique_ptr<Rows> rows;
  Targets targets;
  bool intercept = false;
};

// What the sums of all losses share.
class LinearSum : public BatchedSum {
 public:
  void TermScales(int64_t begin, int64_t end, float* scales) const final;

 protected:
  explicit LinearSum(LinearSumParts parts);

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
        },
        visit);
  }

  const Rows& rows() const { return *rows_; }
  const Targets& targets() const { return targets_; }
  bool intercept() const { return intercept_; }

 private:
  std::unique_ptr<Rows> rows_;
  Targets targets_;
  bool intercept_;
  mutable std::once_flag leverage_once_;
  mutable std::optional<Leverage> leverage_;
};

// These fill in the traits that depend on the loss. On entry,
// max_term_curvature is for a loss whose second derivative is one.
std::unique_ptr<BatchedSum> MakeScalarSum(Loss loss, LinearSumParts parts);
std::unique_ptr<BatchedSum> MakeSoftmaxSum(LinearSumParts parts);

// Rough cycles for a row's product with a vector and its share of a gradient.
double RowPassCycles(const Rows& rows);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_LINEAR_SUM_H_
