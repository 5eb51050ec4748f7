#ifndef CERES_EXT_INTERNAL_BASE_THREAD_TEAM_H_
#define CERES_EXT_INTERNAL_BASE_THREAD_TEAM_H_

#include <functional>

namespace ceres_ext::internal {

// Calls body(0) on this thread, and offers body(1) ... body(num_threads - 1) to
// helper threads. An offer that has not been taken when body(0) returns is
// withdrawn, so the calls must draw their work from a common stock. Nobody thus
// waits for a thread that the system is slow to wake, or cannot create.
//
// Each calling thread has helpers of its own, which end when it does. The child
// of a fork gets new ones. A call from within a body has no helpers. An
// exception in a body is rethrown here, after all bodies have returned.
void RunOnTeam(int num_threads, const std::function<void(int)>& body);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_THREAD_TEAM_H_
