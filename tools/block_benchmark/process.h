// What the benchmarks of residual blocks need from the system.

#ifndef TOOLS_BLOCK_BENCHMARK_PROCESS_H_
#define TOOLS_BLOCK_BENCHMARK_PROCESS_H_

#include <cstddef>
#include <functional>

namespace ceres_ext::tools {

// Calls `fill` in a process of its own, so that no run inherits another's heap
// or threads, and copies that process's bytes at `result` into this one's.
// Returns false if `fill` does, or if the process dies.
bool FillInChildProcess(void* result, size_t size,
                        const std::function<bool()>& fill);

// Makes the present resident memory the peak so far, and returns it.
double ResetPeakMegabytes();
double PeakMegabytes();

}  // namespace ceres_ext::tools

#endif  // TOOLS_BLOCK_BENCHMARK_PROCESS_H_
