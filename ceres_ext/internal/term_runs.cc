#include "ceres_ext/internal/term_runs.h"

#include <numeric>

namespace ceres_ext::internal {

TermRuns::TermRuns(int64_t num_terms, int64_t run_length, Random* random)
    : num_terms_(num_terms),
      run_length_(run_length),
      num_runs_((num_terms + run_length - 1) / run_length) {
  constexpr double kGoldenRatio = 0.6180339887498949;
  const auto count = static_cast<double>(num_runs_);
  offset_ = static_cast<int64_t>(random->Uniform() * count);
  stride_ = static_cast<int64_t>(kGoldenRatio * count + 0.5);
  while (std::gcd(stride_, num_runs_) != 1) ++stride_;
}

RunList TermRuns::Select(int64_t first, int64_t last) const {
  RunList list;
  list.run_length = run_length_;
  list.limit = num_terms_;
  list.starts.resize(last - first);
  int64_t rank = offset_;
  for (int64_t start = 0, count = 0; count < last - first;
       start += run_length_) {
    list.starts[count] = start;
    count += rank >= first && rank < last ? 1 : 0;
    rank += stride_;
    if (rank >= num_runs_) rank -= num_runs_;
  }
  if (last > first) {
    list.num_terms = (last - first - 1) * run_length_ +
                     list.end_of(last - first - 1) - list.starts.back();
  }
  return list;
}

}  // namespace ceres_ext::internal
