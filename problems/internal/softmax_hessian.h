#ifndef PROBLEMS_INTERNAL_SOFTMAX_HESSIAN_H_
#define PROBLEMS_INTERNAL_SOFTMAX_HESSIAN_H_

// The Hessian of softmax as a matrix. With G_km the Gram matrix of the rows at
// the weights w p_k p_m, the block of the classes k != m is -G_km, and the
// block of k alone is the sum of G_km over the other classes.

#include <vector>

#include "ceres_ext/batched_sum.h"
#include "problems/internal/gram.h"

namespace ceres_ext::problems::internal {

// Rows at their weights w, each with its probabilities.
struct SoftmaxRows : WeightedRows {
  int num_classes = 0;
  std::vector<const float*> probabilities;
};

// Both as BatchedSum::AddHessian. The block of one class only preconditions, so
// if single precision is allowed it also thins out the rows that add little.
void AddSoftmaxHessian(const Rows& data, const SoftmaxRows& sample,
                       const HessianOutput& output);
void AddClassHessian(const Rows& data, const SoftmaxRows& sample,
                     const HessianOutput& output);

// Rough cycles per row.
double SoftmaxHessianCycles(const Rows& data, int num_classes);
double ClassHessianCycles(const Rows& data, int num_classes);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_SOFTMAX_HESSIAN_H_
