#include "ceres_ext/internal/terms/term_runs.h"

#include <limits>
#include <utility>

namespace ceres_ext::internal {
namespace {

// The multiples of stride / count are evenly spread if the quotients of its
// continued fraction are small. Returns the greatest, or the most an int64_t
// can hold if the fraction cancels.
int64_t Unevenness(int64_t stride, int64_t count) {
  int64_t greatest = 0;
  while (stride > 0) {
    greatest = std::max(greatest, count / stride);
    count = std::exchange(stride, count % stride);
  }
  return count == 1 ? greatest : std::numeric_limits<int64_t>::max();
}

// The golden ratio has the least quotients, but rounding it can spoil them.
int64_t EvenStride(int64_t count) {
  constexpr double kGoldenRatio = 0.6180339887498949;
  constexpr int64_t kGoodEnough = 3;
  constexpr int64_t kMaxCandidates = 256;
  const auto first =
      static_cast<int64_t>(kGoldenRatio * static_cast<double>(count));
  int64_t best = 1;
  int64_t least = count;
  for (int64_t stride = first;
       stride < std::min(count, first + kMaxCandidates) && least > kGoodEnough;
       ++stride) {
    const int64_t unevenness = Unevenness(stride, count);
    if (unevenness < least) {
      least = unevenness;
      best = stride;
    }
  }
  return best;
}

}  // namespace

TermRuns::TermRuns(int64_t num_terms, int64_t run_length, Random* random)
    : num_terms_(num_terms),
      run_length_(run_length),
      num_runs_((num_terms + run_length - 1) / run_length),
      offset_(static_cast<int64_t>(random->Uniform() *
                                   static_cast<double>(num_runs_))),
      stride_(EvenStride(num_runs_)) {}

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
