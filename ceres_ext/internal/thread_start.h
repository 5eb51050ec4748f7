#ifndef CERES_EXT_INTERNAL_THREAD_START_H_
#define CERES_EXT_INTERNAL_THREAD_START_H_

namespace ceres_ext::internal {

// Starts the calling thread's OpenMP team, unless it has been started. Call it
// before a parallel region that may be the first.
//
// Linux may put a new thread on its parent's processor. The two then spin-wait
// for each other, a time slice at each barrier, until one is moved: tens of
// milliseconds, which is more than many solves take. This takes half of one.
void StartThreads(int num_threads);

bool ThreadsAreStarted(int num_threads);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_THREAD_START_H_
