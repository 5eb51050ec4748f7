#ifndef CERES_EXT_INTERNAL_BASE_THREAD_TEAM_H_
#define CERES_EXT_INTERNAL_BASE_THREAD_TEAM_H_

// Linux may start or wake an OpenMP worker on the processor of the thread that
// leads it, above all in a small virtual machine. The two then spin-wait for
// each other, a time slice at each barrier, until one is moved: tens of
// milliseconds, which is more than many solves take. These keep them apart, and
// leave every thread with the affinity that it had.

namespace ceres_ext::internal {

// Starts the calling thread's team, unless it has been started.
void StartThreads(int num_threads);
bool ThreadsAreStarted(int num_threads);

// Hold one around each parallel region. It starts the team too.
class TeamGuard {
 public:
  explicit TeamGuard(int num_threads);
  ~TeamGuard();
  TeamGuard(const TeamGuard&) = delete;
  TeamGuard& operator=(const TeamGuard&) = delete;

 private:
  // The processor that the workers are barred from, if any.
  int home_ = -1;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_THREAD_TEAM_H_
