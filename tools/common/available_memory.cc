#include "tools/common/available_memory.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "ceres_ext/internal/base/resources.h"

namespace ceres_ext::tools {

double AvailableMemory() {
  const double physical = static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                          static_cast<double>(sysconf(_SC_PAGESIZE));
  rlimit address_space = {RLIM_INFINITY, RLIM_INFINITY};
  getrlimit(RLIMIT_AS, &address_space);
  return std::min({physical, static_cast<double>(address_space.rlim_cur),
                   ::ceres_ext::internal::UsableMemoryBytes()});
}

}  // namespace ceres_ext::tools
