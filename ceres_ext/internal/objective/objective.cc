#include "ceres_ext/internal/objective/objective.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {

void Shape::Add(const Shape& other) {
  num_outputs = std::max(num_outputs, other.num_outputs);
  num_terms += other.num_terms;
  total_weight += other.total_weight;
  useful_sample_size += other.useful_sample_size;
  num_batched_terms += other.num_batched_terms;
  evaluation_cost += other.evaluation_cost;
  hessian_cost += other.hessian_cost;
  has_gauss_newton |= other.has_gauss_newton;
  has_signed_terms |= other.has_signed_terms;
  curvature_jumps |= other.curvature_jumps;
  num_plain_blocks += other.num_plain_blocks;
  has_evaluation_callback |= other.has_evaluation_callback;
  has_few_blocks |= other.has_few_blocks;
  has_negative_curvature |= other.has_negative_curvature;
  has_implicit_curvature |= other.has_implicit_curvature;
  min_ridge_curvature += other.min_ridge_curvature;
  max_ridge_curvature += other.max_ridge_curvature;
  max_term_curvature = std::max(max_term_curvature, other.max_term_curvature);
}

int64_t ShareOf(double fraction, int64_t size) {
  // Rounds up, but not what is only the rounding error of a ratio.
  const double share = std::ceil(std::min(fraction, 1.0) *
                                 static_cast<double>(size) * (1.0 - 1e-15));
  return std::min(size, std::max<int64_t>(1, static_cast<int64_t>(share)));
}

}  // namespace ceres_ext::internal
