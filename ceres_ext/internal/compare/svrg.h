// The stochastic variance-reduced gradient method of Johnson and Zhang (2013),
// as a baseline on the kernels of a BatchedSum.
//
// The terms are cut into fixed batches. An epoch stores each batch's gradient
// at a snapshot, in one pass. It then takes steps on random batches, worth two
// more passes, each corrected by the stored gradient. The ridge is applied
// exactly, as a proximal step. An epoch that raises the cost is undone, and
// halves the step length.

#ifndef CERES_EXT_INTERNAL_COMPARE_SVRG_H_
#define CERES_EXT_INTERNAL_COMPARE_SVRG_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/batched_sum.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal::compare {

struct SvrgSettings {
  // The terms of a batch.
  int64_t batch_size = 0;
  // For the gradient of the mean of the terms.
  double step_length = 0.0;
};

// Fills in what is zero. A batch is the smallest whose arithmetic hides that of
// a step, and whose gradients fit in 128 MB. The step length is the best of
// pilot runs from x, on a grid of factors of two.
SvrgSettings TuneSvrg(const BatchedSum& sum, const std::vector<double>& x,
                      SvrgSettings settings);

// An iteration is an epoch. Of the options, it heeds the callbacks, the seed,
// max_num_iterations, function_tolerance and gradient_norm_tolerance.
void SolveBySvrg(const BatchedSum& sum, const SvrgSettings& settings,
                 const Solver::Options& options, std::vector<double>* x,
                 Solver::Summary* summary);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_SVRG_H_
