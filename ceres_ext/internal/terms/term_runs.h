#ifndef CERES_EXT_INTERNAL_TERMS_TERM_RUNS_H_
#define CERES_EXT_INTERNAL_TERMS_TERM_RUNS_H_

#include <algorithm>
#include <cstdint>
#include <vector>

#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {

// Some runs of consecutive terms of a BatchedSum, in ascending order.
struct RunList {
  int64_t num_runs() const { return static_cast<int64_t>(starts.size()); }
  int64_t end_of(int64_t run) const {
    return std::min(starts[run] + run_length, limit);
  }

  // Calls body(begin, end) for the terms of a chunk of the runs. Runs that
  // touch are joined.
  template <typename Body>
  void ForEachRange(const Chunk& chunk, Body body) const {
    for (int64_t run = chunk.begin; run < chunk.end; ++run) {
      const int64_t begin = starts[run];
      while (run + 1 < chunk.end && starts[run + 1] == end_of(run)) ++run;
      body(begin, end_of(run));
    }
  }

  std::vector<int64_t> starts;
  int64_t run_length = 1;
  // The number of terms in the sum, and in these runs.
  int64_t limit = 0;
  int64_t num_terms = 0;
};

// Cuts the terms into runs, which read memory far faster than single terms do,
// and ranks the runs by multiples of the golden ratio. The runs below any rank
// are spread evenly over the data, so they stand for it even if it is sorted.
class TermRuns {
 public:
  TermRuns(int64_t num_terms, int64_t run_length, Random* random);

  // The runs with a rank in [first, last).
  RunList Select(int64_t first, int64_t last) const;

  int64_t num_runs() const { return num_runs_; }

 private:
  int64_t num_terms_;
  int64_t run_length_;
  int64_t num_runs_;
  // Run i has the rank (offset + i stride) mod num_runs.
  int64_t offset_;
  int64_t stride_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_TERM_RUNS_H_
