#include "ceres_ext/internal/base/thread_team.h"

#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <functional>
#include <stdexcept>
#include <thread>
#include <vector>

#include "ceres_ext/internal/base/parallel.h"
#include "gtest/gtest.h"

namespace ceres_ext::internal {
namespace {

// Returns only if that many threads are in the team at once.
void RunOnAll(int num_threads, const std::function<void(int)>& body) {
  std::atomic<int> arrived = 0;
  RunOnTeam(num_threads, [&](int thread) {
    for (++arrived; arrived < num_threads;) std::this_thread::yield();
    body(thread);
  });
}

void LetHelpersFallAsleep() {
  std::this_thread::sleep_for(std::chrono::milliseconds(5));
}

TEST(ThreadTeam, RunsEachTaskOnce) {
  for (int round = 0; round < 2000; ++round) {
    if (round % 200 == 0) LetHelpersFallAsleep();
    const int num_threads = 1 + round % 5;
    std::vector<int> runs(round % 23);
    const auto size = static_cast<int>(runs.size());
    ParallelFor(num_threads, size, [&](int64_t task, int thread) {
      EXPECT_LT(thread, num_threads);
      ++runs[task];
    });
    ForEachChunk(num_threads, size, 1 + round % 7, [&](const Chunk& chunk) {
      // A loop within a loop.
      ParallelFor(2, chunk.end - chunk.begin,
                  [&](int64_t i, int /*thread*/) { ++runs[chunk.begin + i]; });
    });
    ASSERT_EQ(runs, std::vector<int>(size, 2));
  }
}

TEST(ThreadTeam, PassesOnAnExceptionFromAnyThread) {
  for (int thrower = 0; thrower < 5; ++thrower) {
    const auto body = [&](int thread) {
      if (thread == thrower) throw std::range_error("off the map");
    };
    EXPECT_THROW(RunOnAll(5, body), std::range_error);
  }
}

TEST(ThreadTeam, HandsOutNoTasksAfterOneHasThrown) {
  constexpr int kTasks = 2000;
  std::atomic<int> runs = 0;
  const auto body = [&](int64_t /*task*/, int /*thread*/) {
    if (runs++ == 0) throw std::range_error("off the map");
    usleep(1000);
  };
  EXPECT_THROW(ParallelFor(2, kTasks, body), std::range_error);
  EXPECT_LT(runs.exchange(0), kTasks);
  EXPECT_THROW(ForEachOwnTask(2, kTasks, body), std::range_error);
  EXPECT_LT(runs, kTasks);
}

TEST(ThreadTeam, WorksInTheChildOfAFork) {
  RunOnAll(3, [](int /*thread*/) {});
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    RunOnAll(3, [](int /*thread*/) {});
    _exit(0);
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
}

TEST(ThreadTeam, RunsBodiesWithTheCallersAffinityAndTakesNoSignals) {
  cpu_set_t before;
  ASSERT_EQ(sched_getaffinity(0, sizeof(before), &before), 0);
  for (int round = 0; round < 3; ++round) {
    LetHelpersFallAsleep();
    RunOnAll(2, [&](int thread) {
      cpu_set_t now;
      ASSERT_EQ(sched_getaffinity(0, sizeof(now), &now), 0);
      EXPECT_TRUE(CPU_EQUAL(&before, &now));
      sigset_t blocked;
      pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
      EXPECT_EQ(sigismember(&blocked, SIGUSR1), thread);
    });
  }
}

}  // namespace
}  // namespace ceres_ext::internal
