#include "ceres_ext/internal/thread_start.h"

#include <omp.h>

#ifdef __linux__
#include <sched.h>
#endif

namespace ceres_ext::internal {
namespace {

thread_local int num_started_threads = 1;

#ifdef __linux__
// Keeps the workers off the caller's processor while they start. Every thread
// ends with the affinity that it would have had anyway.
void StartApart(int num_threads) {
  // With processors to spare, the scheduler finds one.
  constexpr int kSpareProcessors = 4;
  const int home = sched_getcpu();
  cpu_set_t allowed;
  if (omp_get_proc_bind() != omp_proc_bind_false || home < 0 ||
      sched_getaffinity(0, sizeof(allowed), &allowed) != 0 ||
      CPU_COUNT(&allowed) < num_threads ||
      CPU_COUNT(&allowed) > num_threads + kSpareProcessors) {
    return;
  }
  cpu_set_t own;
  CPU_ZERO(&own);
  CPU_SET(home, &own);
  cpu_set_t others = allowed;
  CPU_CLR(home, &others);
  // A team larger than the machine sleeps at its barriers instead of spinning.
#pragma omp parallel num_threads(CPU_COUNT(&allowed) + 1)
  sched_setaffinity(0, sizeof(own), omp_get_thread_num() == 0 ? &own : &others);
#pragma omp parallel num_threads(num_threads)
  {
#pragma omp barrier
    sched_setaffinity(0, sizeof(allowed), &allowed);
  }
}
#else
void StartApart(int /*num_threads*/) {}
#endif

}  // namespace

void StartThreads(int num_threads) {
  if (ThreadsAreStarted(num_threads)) return;
  num_started_threads = num_threads;
  if (omp_get_level() == 0) StartApart(num_threads);
}

bool ThreadsAreStarted(int num_threads) {
  return num_threads <= num_started_threads;
}

}  // namespace ceres_ext::internal
