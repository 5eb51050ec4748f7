#include "ceres_ext/internal/base/parallel.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <numeric>

#include "ceres_ext/internal/base/thread_team.h"

namespace ceres_ext::internal {
namespace {

constexpr int kMaxChunks = 64;
// Several times what it takes to wake a thread and wait for it.
constexpr double kMinChunkCycles = 4e4;
// Clearing and adding up an accumulator takes about two cycles per entry, and
// is to stay a few percent of the work.
constexpr double kCyclesPerAccumulatorEntry = 64;
// Accumulators end in a cache line of padding, so that threads share none.
constexpr int kAccumulatorPadding = 8;

// Counts the tasks handed out, in a cache line of its own.
struct alignas(64) TaskCounter {
  int64_t Take() { return next.fetch_add(1, std::memory_order_relaxed); }
  std::atomic<int64_t> next = 0;
};

}  // namespace

int NumChunks(double cycles, int64_t accumulator_size) {
  const double overhead =
      kCyclesPerAccumulatorEntry * static_cast<double>(accumulator_size);
  // The first split gains the most, so it is made on less evidence.
  if (cycles < 2 * kMinChunkCycles + overhead / 8) return 1;
  int count = 2;
  while (count < kMaxChunks &&
         cycles >= 2 * count * (kMinChunkCycles + overhead)) {
    count *= 2;
  }
  return count;
}

void ParallelFor(int num_threads, int64_t num_tasks,
                 const std::function<void(int64_t, int)>& body) {
  if (num_threads <= 1 || num_tasks <= 1) {
    for (int64_t task = 0; task < num_tasks; ++task) body(task, 0);
    return;
  }
  TaskCounter counter;
  RunOnTeam(static_cast<int>(std::min<int64_t>(num_threads, num_tasks)),
            [&](int thread) {
              try {
                for (int64_t task; (task = counter.Take()) < num_tasks;) {
                  body(task, thread);
                }
              } catch (...) {
                counter.next = num_tasks;
                throw;
              }
            });
}

void ForEachOwnTask(int num_threads, int num_tasks,
                    const std::function<void(int, int)>& body) {
  const int count = std::min(num_threads, num_tasks);
  if (count <= 1) {
    for (int task = 0; task < num_tasks; ++task) body(task, 0);
    return;
  }
  // Thread t owns the tasks t, t + count, ..., and then helps with the rest.
  std::vector<TaskCounter> counters(count);
  RunOnTeam(count, [&](int thread) {
    try {
      for (int k = 0; k < count; ++k) {
        const int owner = (thread + k) % count;
        for (int64_t i;
             (i = owner + count * counters[owner].Take()) < num_tasks;) {
          body(static_cast<int>(i), thread);
        }
      }
    } catch (...) {
      for (TaskCounter& counter : counters) counter.next = num_tasks;
      throw;
    }
  });
}

void ForEachChunk(int num_threads, int64_t size, int num_chunks,
                  const std::function<void(const Chunk&)>& body) {
  const auto run = [&](int i, int /*thread*/) {
    body(Chunk(size, num_chunks, i));
  };
  ForEachOwnTask(num_threads, num_chunks, std::ref(run));
}

double SumOverChunks(int num_threads, int64_t size, int num_chunks,
                     const std::function<double(const Chunk&)>& body) {
  std::array<double, kMaxChunks> sums{};
  ForEachChunk(num_threads, size, num_chunks,
               [&](const Chunk& chunk) { sums[chunk.index] = body(chunk); });
  return std::accumulate(sums.begin(), sums.begin() + num_chunks, 0.0);
}

void VectorReducer::Add(
    int64_t size, int num_chunks, int64_t length, double* sum,
    const std::function<void(const Chunk&, double*)>& body) {
  if (static_cast<int>(accumulators_.size()) < num_chunks) {
    accumulators_.resize(num_chunks);
  }
  // Allocated here, as other threads have heaps of their own, but cleared
  // there.
  for (int i = 1; i < num_chunks; ++i)
    accumulators_[i].reserve(length + kAccumulatorPadding);
  ForEachChunk(num_threads_, size, num_chunks, [&](const Chunk& chunk) {
    if (chunk.index == 0) return body(chunk, sum);
    accumulators_[chunk.index].assign(length + kAccumulatorPadding, 0.0);
    body(chunk, accumulators_[chunk.index].data());
  });
  const double cycles = static_cast<double>(length) * (num_chunks - 1);
  ForEachChunk(num_threads_, length, NumChunks(cycles), [&](const Chunk& part) {
    for (int i = 1; i < num_chunks; ++i) {
      const double* accumulator = accumulators_[i].data();
      for (int64_t j = part.begin; j < part.end; ++j) sum[j] += accumulator[j];
    }
  });
}

}  // namespace ceres_ext::internal
