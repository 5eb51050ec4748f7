#ifndef TOOLS_KERNEL_BENCHMARK_BANDWIDTH_H_
#define TOOLS_KERNEL_BENCHMARK_BANDWIDTH_H_

namespace ceres_ext::tools {

// The bytes per second that this many threads can read from main memory: the
// best of several access patterns. Measured at the first call.
double MemoryBandwidth(int num_threads);

}  // namespace ceres_ext::tools

#endif  // TOOLS_KERNEL_BENCHMARK_BANDWIDTH_H_
