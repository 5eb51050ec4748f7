#ifndef CERES_EXT_INTERNAL_BASE_PARALLEL_H_
#define CERES_EXT_INTERNAL_BASE_PARALLEL_H_

// Threading whose results do not depend on the number of threads: work is cut
// into chunks by its size alone, and their sums are added in a fixed order.

#include <algorithm>
#include <cstdint>
#include <functional>
#include <vector>

namespace ceres_ext::internal {

// The index-th of `count` nearly equal parts of [0, size).
struct Chunk {
  Chunk(int64_t size, int count, int index)
      : index(index),
        begin(size * index / count),
        end(size * (index + 1) / count) {}

  int index;
  int64_t begin;
  int64_t end;
};

// How many chunks suit `cycles` of work, if each needs an accumulator of
// `accumulator_size` numbers. A power of two, and 1 if threads would not pay.
int NumChunks(double cycles, int64_t accumulator_size = 0);

// Calls body(task, thread) for each task, with thread < num_threads. Tasks are
// handed out as threads become free.
void ParallelFor(int num_threads, int64_t num_tasks,
                 const std::function<void(int64_t, int)>& body);

// Likewise, but as a rule a thread gets the same tasks in every call, which
// keeps their data in its cache.
void ForEachOwnTask(int num_threads, int num_tasks,
                    const std::function<void(int, int)>& body);

// Calls body(chunk) for each chunk of [0, size), as ForEachOwnTask does.
void ForEachChunk(int num_threads, int64_t size, int num_chunks,
                  const std::function<void(const Chunk&)>& body);

// The sum of body(chunk) over the chunks of [0, size).
double SumOverChunks(int num_threads, int64_t size, int num_chunks,
                     const std::function<double(const Chunk&)>& body);

// Calls body(stripe) for that chunk's share of [0, size), dealt out in stripes.
// That evens out work whose cost drifts along the range, as in sorted data.
template <typename Body>
void ForEachStripe(int64_t size, int num_chunks, int index, const Body& body) {
  constexpr int kStripes = 16;
  const int count = num_chunks == 1 ? 1 : std::max(kStripes, num_chunks);
  for (int i = index; i < count; i += num_chunks) body(Chunk(size, count, i));
}

// Sums vectors over chunks of work, and keeps its accumulators between calls.
class VectorReducer {
 public:
  explicit VectorReducer(int num_threads) : num_threads_(num_threads) {}

  // Adds to sum[0, length) what body(chunk, accumulator) adds to its
  // accumulator, for the chunks of [0, size).
  void Add(int64_t size, int num_chunks, int64_t length, double* sum,
           const std::function<void(const Chunk&, double*)>& body);

 private:
  int num_threads_;
  std::vector<std::vector<double>> accumulators_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_PARALLEL_H_
