#include "ceres_ext/internal/terms/term_sampler.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

// Chances are in fixed point, so that their running sum is exact and quick.
constexpr int kChanceBits = 30;
constexpr double kCertain = int64_t{1} << kChanceBits;
constexpr double kDrawCyclesPerTerm = 3;
constexpr int kMaxRescalings = 4;

int32_t ChanceOf(double importance, double scale) {
  return static_cast<int32_t>(std::clamp(importance * scale, 0.0, kCertain));
}

}  // namespace

void DrawUniformly(const RunList& pool, int64_t count, Random* random,
                   WeightedTerms* sample) {
  sample->terms.clear();
  sample->terms.reserve(count);
  // Selection sampling: each term's chance is the share still to be drawn.
  int64_t left = pool.num_terms;
  pool.ForEachRange(Chunk(pool.num_runs(), 1, 0), [&](int64_t i, int64_t end) {
    for (; i < end; ++i) {
      if (count == pool.num_terms ||
          random->Uniform() * static_cast<double>(left--) <
              static_cast<double>(count - sample->size())) {
        sample->terms.push_back(i);
      }
    }
  });
  sample->weights.assign(
      count, static_cast<double>(pool.limit) / static_cast<double>(count));
}

bool DrawByImportance(const RunList& pool, const Importance& importance,
                      double fraction, int num_threads, Random* random,
                      WeightedTerms* sample) {
  const auto pool_size = static_cast<double>(pool.num_terms);
  const int num_chunks = NumChunks(kDrawCyclesPerTerm * pool_size);
  const double total = SumOverChunks(
      num_threads, pool.num_runs(), num_chunks, [&](const Chunk& chunk) {
        double sum = 0.0;
        pool.ForEachRange(chunk, [&](int64_t i, int64_t end) {
          for (; i < end; ++i) sum += importance(i);
        });
        return sum;
      });
  if (!std::isfinite(total)) return false;

  // A term is drawn where the running sum of the chances passes a whole number.
  std::vector<int64_t> sums(num_chunks + 1);
  const auto start = static_cast<int64_t>(random->Uniform() * kCertain);
  const double wanted = fraction * pool_size;
  double scale = total > 0.0 ? kCertain * wanted / total : 0.0;
  for (int attempt = 0;; ++attempt) {
    sums[0] = start;
    ForEachChunk(num_threads, pool.num_runs(), num_chunks,
                 [&](const Chunk& chunk) {
                   int64_t sum = 0;
                   pool.ForEachRange(chunk, [&](int64_t i, int64_t end) {
                     for (; i < end; ++i) sum += ChanceOf(importance(i), scale);
                   });
                   sums[chunk.index + 1] = sum;
                 });
    std::partial_sum(sums.begin(), sums.end(), sums.begin());
    // A few outsize terms must not crowd out the rest.
    const double drawn = static_cast<double>(sums.back() - start) / kCertain;
    const double least = 0.25 * std::min(wanted, 0.25 * pool_size);
    if (drawn >= least || scale == 0.0 || attempt == kMaxRescalings) break;
    scale *= 2.0 * least / std::max(drawn, 1.0);
  }

  sample->terms.resize(sums.back() >> kChanceBits);
  sample->weights.resize(sample->terms.size());
  const double weight = kCertain * static_cast<double>(pool.limit) / pool_size;
  ForEachChunk(
      num_threads, pool.num_runs(), num_chunks, [&](const Chunk& chunk) {
        int64_t* terms = sample->terms.data();
        int64_t sum = sums[chunk.index];
        const int64_t first = sum >> kChanceBits;
        const int64_t last = sums[chunk.index + 1] >> kChanceBits;
        pool.ForEachRange(chunk, [&](int64_t i, int64_t end) {
          for (; i < end && sum >> kChanceBits < last; ++i) {
            terms[sum >> kChanceBits] = i;
            sum += ChanceOf(importance(i), scale);
          }
        });
        for (int64_t k = first; k < last; ++k) {
          sample->weights[k] = weight / ChanceOf(importance(terms[k]), scale);
        }
      });
  return true;
}

}  // namespace ceres_ext::internal
