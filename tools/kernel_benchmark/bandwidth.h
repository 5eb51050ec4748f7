#ifndef TOOLS_KERNEL_BENCHMARK_BANDWIDTH_H_
#define TOOLS_KERNEL_BENCHMARK_BANDWIDTH_H_

#include <cstddef>
#include <memory>

namespace ceres_ext::tools {

// Memory in large pages where the system has them, as the readers use.
std::shared_ptr<void> AllocateLargePages(size_t bytes);

// The bytes per second that this many threads can read from main memory: the
// best of several access patterns. Measured at the first call.
double MemoryBandwidth(int num_threads);

}  // namespace ceres_ext::tools

#endif  // TOOLS_KERNEL_BENCHMARK_BANDWIDTH_H_
