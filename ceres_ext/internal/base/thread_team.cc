#include "ceres_ext/internal/base/thread_team.h"

#include <omp.h>

#include <vector>

#ifdef __linux__
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>
#endif

namespace ceres_ext::internal {
namespace {

// Workers spin for longer than this before they sleep.
constexpr double kAwakeSeconds = 1e-3;

thread_local int num_started_threads = 1;

#ifdef __linux__

// With more processors, the scheduler finds a free one.
constexpr int kMaxCrowdedProcessors = 8;

struct Worker {
  pid_t id = 0;
  cpu_set_t affinity;
  bool is_moved = false;
};

thread_local std::vector<Worker> team_workers;

void StartApart(int num_threads) {
  const int home = sched_getcpu();
  cpu_set_t allowed;
  if (omp_get_proc_bind() != omp_proc_bind_false || home < 0 ||
      sched_getaffinity(0, sizeof(allowed), &allowed) != 0 ||
      CPU_COUNT(&allowed) < num_threads ||
      CPU_COUNT(&allowed) > kMaxCrowdedProcessors) {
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

  team_workers.assign(num_threads - 1, Worker());
  Worker* workers = team_workers.data();
#pragma omp parallel num_threads(num_threads)
  {
    if (const int thread = omp_get_thread_num(); thread > 0) {
      workers[thread - 1].id = static_cast<pid_t>(syscall(SYS_gettid));
    }
#pragma omp barrier
    sched_setaffinity(0, sizeof(allowed), &allowed);
  }
}

// Bars the workers from this thread's processor, and returns that.
int MoveWorkersAway() {
  const int home = sched_getcpu();
  for (Worker& worker : team_workers) {
    // The program's own parallel regions may have ended the thread.
    if (home < 0 || syscall(SYS_tgkill, getpid(), worker.id, 0) != 0 ||
        sched_getaffinity(worker.id, sizeof(cpu_set_t), &worker.affinity) !=
            0) {
      continue;
    }
    cpu_set_t others = worker.affinity;
    CPU_CLR(home, &others);
    worker.is_moved =
        sched_setaffinity(worker.id, sizeof(others), &others) == 0;
  }
  return home;
}

bool HasLeft(int home) { return sched_getcpu() != home; }

void ReleaseWorkers() {
  for (Worker& worker : team_workers) {
    if (worker.is_moved) {
      sched_setaffinity(worker.id, sizeof(cpu_set_t), &worker.affinity);
    }
    worker.is_moved = false;
  }
}

#else

void StartApart(int /*num_threads*/) {}
int MoveWorkersAway() { return -1; }
bool HasLeft(int /*home*/) { return false; }
void ReleaseWorkers() {}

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

TeamGuard::TeamGuard(int num_threads) {
  StartThreads(num_threads);
  if (num_threads == 1 || omp_get_level() > 0) return;
  thread_local double last_region = 0.0;
  const double now = omp_get_wtime();
  if (now - last_region > kAwakeSeconds) home_ = MoveWorkersAway();
  last_region = now;
}

TeamGuard::~TeamGuard() {
  if (home_ < 0) return;
  ReleaseWorkers();
  // This thread may have slept too, and woken where a worker now spins.
  if (HasLeft(home_)) {
    MoveWorkersAway();
    ReleaseWorkers();
  }
}

}  // namespace ceres_ext::internal
