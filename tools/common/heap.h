#ifndef TOOLS_COMMON_HEAP_H_
#define TOOLS_COMMON_HEAP_H_

namespace ceres_ext::tools {

// Has glibc serve further allocations from huge pages, and keep what is freed.
// A short solve otherwise spends much of its time in page faults. Call it after
// reading the data, whose scratch memory is to go back to the system.
//
// This is a policy for the whole process, so it is not the library's to set.
void KeepHeapInHugePages();

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_HEAP_H_
