#include "tools/common/heap.h"

#include <sys/resource.h>

#include <algorithm>
#include <cstdlib>
#include <limits>

#include "ceres_ext/internal/base/huge_pages.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace ceres_ext::tools {

void KeepHeapInHugePages() {
#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__)
  // The reserve is only address space, but these limits count that too.
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY)
      return;
  }
  constexpr size_t kHugePage = size_t{2} << 20;
  constexpr size_t kReserve = size_t{1} << 30;
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, std::numeric_limits<int>::max());
  void* reserve = std::malloc(kReserve);
  if (reserve == nullptr) return;
  ::ceres_ext::internal::AdviseHugePages(reserve, kReserve);
  // What lies before the first huge page stays allocated, and so untouched.
  const size_t skipped = -reinterpret_cast<size_t>(reserve) % kHugePage;
  [[maybe_unused]] static void* volatile kept = nullptr;
  kept = std::realloc(reserve, std::max<size_t>(skipped, 1));
#endif
}

}  // namespace ceres_ext::tools
