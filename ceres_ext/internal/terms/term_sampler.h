#ifndef CERES_EXT_INTERNAL_TERMS_TERM_SAMPLER_H_
#define CERES_EXT_INTERNAL_TERMS_TERM_SAMPLER_H_

// Draws the Hessian sample of a BatchedSum.

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/terms/term_runs.h"

namespace ceres_ext::internal {

// Ascending terms, weighted so that their sum estimates that of all terms.
struct WeightedTerms {
  int64_t size() const { return static_cast<int64_t>(terms.size()); }

  std::vector<int64_t> terms;
  std::vector<double> weights;
};

// The size of a term's Hessian: its curvature, if it has one, times its scale.
struct Importance {
  double operator()(int64_t term) const {
    const double scale = scales[term];
    return cache_size == 0 ? scale : scale * cache[term * cache_size];
  }

  const float* scales;
  const float* cache;
  int cache_size;
};

// Exactly `count` terms of the pool, without replacement.
void DrawUniformly(const RunList& pool, int64_t count, Random* random,
                   WeightedTerms* sample);

// Takes each term with a chance in proportion to its importance, but at most 1,
// by systematic sampling. A term of average importance has the chance
// `fraction`. Returns false if the importances are not finite.
bool DrawByImportance(const RunList& pool, const Importance& importance,
                      double fraction, int num_threads, Random* random,
                      WeightedTerms* sample);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_TERM_SAMPLER_H_
