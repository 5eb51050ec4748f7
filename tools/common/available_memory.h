#ifndef TOOLS_COMMON_AVAILABLE_MEMORY_H_
#define TOOLS_COMMON_AVAILABLE_MEMORY_H_

namespace ceres_ext::tools {

// The bytes that this process can still take, going by free memory, its control
// group and its address space limit.
double AvailableMemory();

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_AVAILABLE_MEMORY_H_
