#ifndef CERES_EXT_INTERNAL_BASE_THREAD_SYSTEM_H_
#define CERES_EXT_INTERNAL_BASE_THREAD_SYSTEM_H_

// What helper threads need from the operating system. Each part does nothing on
// a system that lacks the calls.

#include <functional>
#include <mutex>
#include <thread>

#if defined(__linux__) && !defined(__ANDROID__)
#define CERES_EXT_HAS_THREAD_AFFINITY
#include <sched.h>
#endif

namespace ceres_ext::internal {

// A number that changes in the child of each fork.
int NumForks();

// A mutex for the library's global data. No other thread holds it during a
// fork, so the child can take it too.
std::mutex& ForkSafeMutex();

// Starts a thread to which no signal for the whole process is delivered, so
// that the program's own threads get them.
std::thread StartThreadWithoutSignals(std::function<void()> body);

// Linux often wakes a thread on the processor of the one that woke it, above
// all in a small virtual machine, and takes milliseconds to move it. This bars
// one of our own helpers from that processor until it runs.
class WakePlacement {
 public:
  // Called by the thread that is about to wake `helper`.
  void AvoidThisProcessor(std::thread* helper);
  // Called by the helper.
  void Restore();

#ifdef CERES_EXT_HAS_THREAD_AFFINITY
 private:
  cpu_set_t allowed_ = {};
  bool is_narrowed_ = false;
#endif
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_THREAD_SYSTEM_H_
