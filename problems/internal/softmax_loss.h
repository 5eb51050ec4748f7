#ifndef PROBLEMS_INTERNAL_SOFTMAX_LOSS_H_
#define PROBLEMS_INTERNAL_SOFTMAX_LOSS_H_

// The cross-entropy of a block of rows, and its derivatives by their scores.
//
// The cache of a row is its weight w times sum_k p_k (1 - p_k), and then the
// probabilities p. Its Hessian by the scores is w (s diag(p) - p p'), where s,
// the sum of the rounded probabilities, keeps it positive semidefinite.

#include <array>

#include "problems/internal/class_products.h"
#include "problems/internal/targets.h"

namespace ceres_ext::problems::internal {

// Returns the weighted sum of the losses, which is not finite if a score is
// not, and turns the scores into its derivatives. Unless `caches` is null, the
// cache of the i-th row becomes its i-th column.
double EvaluateSoftmax(const TargetBlock& block, ClassTable* scores,
                       ::ceres_ext::internal::Panel<float>* caches);

// Rows of a Hessian sample.
struct SampleBlock {
  int size = 0;
  // Each one's weight in the sample, and that times its own.
  std::array<double, kMaxBlockRows> sample_weights{};
  std::array<double, kMaxBlockRows> weights{};
};

// Multiplies each column of `scores` by its row's Hessian.
void ApplySoftmaxHessian(const SampleBlock& block,
                         const ClassTable& probabilities, ClassTable* scores);

// Likewise, but no probability changes by more than half of itself. Adds the
// last two sums of LinearTerms::MoveSlopes to `totals`.
void MoveSoftmaxSlopes(const SampleBlock& block,
                       const ClassTable& probabilities, ClassTable* scores,
                       double* totals);

// Turns each column of probabilities into the diagonal of its row's Hessian.
void SoftmaxDiagonal(const SampleBlock& block, ClassTable* probabilities);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_SOFTMAX_LOSS_H_
