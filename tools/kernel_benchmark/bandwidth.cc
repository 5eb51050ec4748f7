#include "tools/kernel_benchmark/bandwidth.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstdint>
#include <map>
#include <new>

#include "benchmark/benchmark.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/stopwatch.h"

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
  constexpr int64_t kWords = kProbeBytes / sizeof(uint64_t);
  const std::shared_ptr<void> memory = AllocateLargePages(kProbeBytes);
  auto* words = static_cast<uint64_t*>(memory.get());
  std::fill_n(words, kWords, 1);
  double best = 0.0;
  for (int repeat = 0; repeat < 4; ++repeat) {
    for (const int streams : {1, 3, 7}) {
      const internal::Stopwatch watch;
      internal::ForEachChunk(
          num_threads, kWords, num_threads, [&](const internal::Chunk& chunk) {
            TouchLines(&words[chunk.begin], chunk.end - chunk.begin, streams);
          });
      best = std::max(best, kProbeBytes / watch.Seconds());
    }
  }
  return best;
}

}  // namespace

std::shared_ptr<void> AllocateLargePages(size_t bytes) {
  constexpr std::align_val_t kPage{2 << 20};
  void* memory = operator new(bytes, kPage);
#ifdef MADV_HUGEPAGE
  madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return {memory, [](void* allocated) { operator delete(allocated, kPage); }};
}

double MemoryBandwidth(int num_threads) {
  static std::map<int, double> measured;
  double& bandwidth = measured[num_threads];
  if (bandwidth == 0.0) bandwidth = MeasureBandwidth(num_threads);
  return bandwidth;
}

}  // namespace ceres_ext::tools
