#include "tools/kernel_benchmark/bandwidth.h"

#include <algorithm>
#include <cstdint>
#include <map>
#include <vector>

#include "benchmark/benchmark.h"
#include "ceres_ext/internal/parallel.h"
#include "ceres_ext/internal/stopwatch.h"

namespace ceres_ext::tools {
namespace {

constexpr int64_t kProbeBytes = 400 << 20;
constexpr int64_t kWordsPerLine = 8;

// One load fetches a whole cache line, so nothing but memory limits this.
void TouchLines(const uint64_t* words, int64_t size, int64_t streams) {
  const int64_t length = size / streams;
  uint64_t sum = 0;
  for (int64_t at = 0; at < length; at += kWordsPerLine) {
    for (int64_t s = 0; s < streams; ++s) sum += words[s * length + at];
  }
  benchmark::DoNotOptimize(sum);
}

double MeasureBandwidth(int num_threads) {
  const std::vector<uint64_t> words(kProbeBytes / sizeof(uint64_t), 1);
  double best = 0.0;
  for (int repeat = 0; repeat < 4; ++repeat) {
    for (const int streams : {1, 3, 7}) {
      const internal::Stopwatch watch;
      internal::ForEachChunk(num_threads, static_cast<int64_t>(words.size()),
                             num_threads, [&](const internal::Chunk& chunk) {
                               TouchLines(&words[chunk.begin],
                                          chunk.end - chunk.begin, streams);
                             });
      best = std::max(best, kProbeBytes / watch.Seconds());
    }
  }
  return best;
}

}  // namespace

double MemoryBandwidth(int num_threads) {
  static std::map<int, double> measured;
  double& bandwidth = measured[num_threads];
  if (bandwidth == 0.0) bandwidth = MeasureBandwidth(num_threads);
  return bandwidth;
}

}  // namespace ceres_ext::tools
