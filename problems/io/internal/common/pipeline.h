#ifndef PROBLEMS_IO_INTERNAL_COMMON_PIPELINE_H_
#define PROBLEMS_IO_INTERNAL_COMMON_PIPELINE_H_

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>

#include "ceres_ext/internal/base/thread_team.h"

namespace ceres_ext::problems::internal {

// Each thread takes a Job through three steps, again and again:
//
//   bool read(Job*)   one at a time; false means that this one is the last
//   void parse(Job*)  side by side
//   bool merge(Job*, bool on_calling_thread)
//                      one at a time, in the order of reading; false stops all
//
// So decompression overlaps with parsing, and the result does not depend on the
// number of threads. Returns whether no merge failed.
template <typename Job, typename Read, typename Parse, typename Merge>
bool RunPipeline(int num_threads, Read read, Parse parse, Merge merge) {
  const std::thread::id caller = std::this_thread::get_id();
  std::mutex read_mutex;
  int64_t num_read = 0;
  bool exhausted = false;

  std::mutex merge_mutex;
  std::condition_variable turn_changed;
  int64_t num_merged = 0;
  bool ok = true;

  // A thread that threw would leave the others waiting for its turn.
  ceres_ext::internal::RunOnTeam(num_threads, [&](int /*thread*/) noexcept {
    for (Job job;;) {
      std::unique_lock reading(read_mutex);
      if (exhausted) break;
      const int64_t turn = num_read++;
      exhausted = !read(&job);
      reading.unlock();

      parse(&job);

      std::unique_lock merging(merge_mutex);
      turn_changed.wait(merging, [&] { return num_merged == turn; });
      ok = ok && merge(&job, std::this_thread::get_id() == caller);
      ++num_merged;
      turn_changed.notify_all();
      if (!ok) break;
    }
  });
  return ok;
}

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_PIPELINE_H_
