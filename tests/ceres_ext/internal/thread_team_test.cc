#include "ceres_ext/internal/base/thread_team.h"

#include <pthread.h>
#include <sched.h>

#include <array>
#include <chrono>
#include <thread>

#include "ceres_ext/internal/base/parallel.h"
#include "gtest/gtest.h"

namespace ceres_ext::internal {
namespace {

TEST(ThreadTeam, LeavesEveryThreadItsAffinity) {
  cpu_set_t before;
  ASSERT_EQ(sched_getaffinity(0, sizeof(before), &before), 0);
  StartThreads(2);
  std::array<pthread_t, 2> threads{};
  for (int round = 0; round < 3; ++round) {
    // Long enough for the workers to be taken for asleep, and so moved.
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
    ForEachChunk(2, 2, 2, [&](const Chunk& chunk) {
      threads[chunk.index] = pthread_self();
    });
    for (const pthread_t thread : threads) {
      cpu_set_t after;
      ASSERT_EQ(pthread_getaffinity_np(thread, sizeof(after), &after), 0);
      EXPECT_TRUE(CPU_EQUAL(&before, &after));
    }
  }
}

}  // namespace
}  // namespace ceres_ext::internal
