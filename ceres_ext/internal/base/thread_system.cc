#include "ceres_ext/internal/base/thread_system.h"

#include <atomic>
#include <csignal>
#include <utility>

#if defined(__unix__) || defined(__APPLE__)
#define CERES_EXT_HAS_PTHREADS
#include <pthread.h>
#endif

namespace ceres_ext::internal {

std::mutex& ForkSafeMutex() {
  // Never destroyed, as the destructors of static objects may need it.
  static auto* mutex = new std::mutex;
#ifdef CERES_EXT_HAS_PTHREADS
  [[maybe_unused]] static const int registered = pthread_atfork(
      [] { mutex->lock(); }, [] { mutex->unlock(); }, [] { mutex->unlock(); });
#endif
  return *mutex;
}

#ifdef CERES_EXT_HAS_PTHREADS

int NumForks() {
  static std::atomic<int> count = 0;
  [[maybe_unused]] static const int registered =
      pthread_atfork(nullptr, nullptr, [] { ++count; });
  return count;
}

std::thread StartThreadWithoutSignals(std::function<void()> body) {
  // A new thread inherits the mask of this one.
  struct Mask {
    Mask() {
      sigset_t blocked;
      sigfillset(&blocked);
      // These concern the thread itself: crash handlers and profilers use them.
      for (const int own : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS,
                            SIGABRT, SIGPROF}) {
        sigdelset(&blocked, own);
      }
      pthread_sigmask(SIG_BLOCK, &blocked, &before);
    }
    ~Mask() { pthread_sigmask(SIG_SETMASK, &before, nullptr); }
    sigset_t before;
  };
  const Mask mask;
  return std::thread(std::move(body));
}

#else

int NumForks() { return 0; }

std::thread StartThreadWithoutSignals(std::function<void()> body) {
  return std::thread(std::move(body));
}

#endif

#ifdef CERES_EXT_HAS_THREAD_AFFINITY

void WakePlacement::AvoidThisProcessor(std::thread* helper) {
  // With more processors, the scheduler finds a free one.
  constexpr int kMaxCrowdedProcessors = 8;
  const pthread_t handle = helper->native_handle();
  const int here = sched_getcpu();
  if (is_narrowed_ || here < 0 ||
      pthread_getaffinity_np(handle, sizeof(allowed_), &allowed_) != 0 ||
      CPU_COUNT(&allowed_) < 2 ||
      CPU_COUNT(&allowed_) > kMaxCrowdedProcessors) {
    return;
  }
  cpu_set_t others = allowed_;
  CPU_CLR(here, &others);
  is_narrowed_ = pthread_setaffinity_np(handle, sizeof(others), &others) == 0;
}

void WakePlacement::Restore() {
  if (is_narrowed_) sched_setaffinity(0, sizeof(allowed_), &allowed_);
  is_narrowed_ = false;
}

#else

void WakePlacement::AvoidThisProcessor(std::thread* /*helper*/) {}
void WakePlacement::Restore() {}

#endif

}  // namespace ceres_ext::internal
