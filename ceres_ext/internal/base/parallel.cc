#include "ceres_ext/internal/base/parallel.h"

#include <omp.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "ceres_ext/internal/base/stopwatch.h"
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
// Starting threads takes about half of this.
constexpr double kSecondsBeforeThreads = 1e-3;

// Runs the first tasks on this thread, until it has done enough such work to
// make more threads worth starting. Returns the first task that is left. The
// clock only decides where a task runs, which changes no result.
template <typename Task>
int64_t RunUntilThreadsPay(int num_threads, int64_t num_tasks,
                           const Task& run) {
  thread_local double seconds_alone = 0.0;
  int64_t task = 0;
  if (num_threads == 1 || num_tasks == 1) {
    for (; task < num_tasks; ++task) run(task);
  }
  for (; task < num_tasks && !ThreadsAreStarted(num_threads); ++task) {
    const Stopwatch stopwatch;
    run(task);
    seconds_alone += stopwatch.Seconds();
    if (seconds_alone > kSecondsBeforeThreads) StartThreads(num_threads);
  }
  return task;
}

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
  const int64_t first = RunUntilThreadsPay(
      num_threads, num_tasks, [&](int64_t task) { body(task, 0); });
  if (first == num_tasks) return;
  const TeamGuard guard(num_threads);
#pragma omp parallel for num_threads(num_threads) schedule(dynamic)
  for (int64_t task = first; task < num_tasks; ++task) {
    body(task, omp_get_thread_num());
  }
}

void ForEachChunk(int num_threads, int64_t size, int num_chunks,
                  const std::function<void(const Chunk&)>& body) {
  const auto run = [&](int64_t i) {
    body(Chunk(size, num_chunks, static_cast<int>(i)));
  };
  const int64_t first = RunUntilThreadsPay(num_threads, num_chunks, run);
  if (first == num_chunks) return;
  const TeamGuard guard(num_threads);
#pragma omp parallel for num_threads(num_threads) schedule(static, 1)
  for (int64_t i = first; i < num_chunks; ++i) run(i);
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
