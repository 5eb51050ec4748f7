#ifndef CERES_EXT_INTERNAL_OBJECTIVE_OBJECTIVE_OPTIONS_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_OBJECTIVE_OPTIONS_H_

#include <cstdint>

namespace ceres_ext::internal {

struct ObjectiveOptions {
  int num_threads = 1;
  uint64_t seed = 0;
  // Blocks and arrays sum their curvature in the pass for their gradient.
  bool curvature_with_gradient = true;
  // Weigh the ridge on a sample of a batched sum as heavily, against the
  // sample, as it weighs against all terms. Without that a small sample is
  // overfitted, and its minimizer is a poor start for the next.
  bool strengthen_sampled_ridge = false;
  // See AutoOptions::importance_sampling.
  bool weighs_importance = true;
  // False on all ranks but the first.
  bool include_ridge = true;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_OBJECTIVE_OPTIONS_H_
