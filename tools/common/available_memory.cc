#include "tools/common/available_memory.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <limits>
#include <string>

namespace ceres_ext::tools {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

// The number that follows the word `key` in a file, or that starts the file if
// `key` is empty. A missing one, like a control group's "max", sets no limit.
double ReadLimit(const char* path, const std::string& key) {
  std::ifstream file(path);
  std::string word;
  while (word != key && file >> word) {
  }
  double number = 0.0;
  return file >> number ? number : kUnlimited;
}

}  // namespace

double AvailableMemory() {
  const double physical = static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                          static_cast<double>(sysconf(_SC_PAGESIZE));
  rlimit address_space = {RLIM_INFINITY, RLIM_INFINITY};
  getrlimit(RLIMIT_AS, &address_space);
  return std::min(
      {physical, static_cast<double>(address_space.rlim_cur),
       1024.0 * ReadLimit("/proc/meminfo", "MemAvailable:"),
       ReadLimit("/sys/fs/cgroup/memory.max", ""),
       ReadLimit("/sys/fs/cgroup/memory/memory.limit_in_bytes", "")});
}

}  // namespace ceres_ext::tools
