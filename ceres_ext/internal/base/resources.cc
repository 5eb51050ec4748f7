#include "ceres_ext/internal/base/resources.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <fstream>
#include <locale>
#include <sstream>
#include <thread>
#include <vector>

#ifdef __linux__
#include <sched.h>
#endif

namespace ceres_ext::internal {
namespace {

constexpr double kNoLimit = std::numeric_limits<double>::infinity();

std::atomic<int> overridden_cores = 0;

// Numbers in these files do not follow the program's locale.
std::ifstream OpenSystemFile(const std::string& path) {
  std::ifstream file;
  file.imbue(std::locale::classic());
  file.open(path);
  return file;
}

// "max", -1 and a missing file all mean that there is no limit.
double NextLimit(std::istream& file) {
  double limit = 0.0;
  return file >> limit && limit > 0.0 ? limit : kNoLimit;
}

double LimitIn(const std::string& path) {
  std::ifstream file = OpenSystemFile(path);
  return NextLimit(file);
}

void ApplyGroup(const std::string& folder, ControlGroupLimits* limits) {
  const auto apply_quota = [&](double quota, double period) {
    if (period < kNoLimit) {
      limits->cores = std::min(limits->cores, quota / period);
    }
  };
  std::ifstream cpu_max = OpenSystemFile(folder + "/cpu.max");
  const double quota = NextLimit(cpu_max);
  apply_quota(quota, NextLimit(cpu_max));
  apply_quota(LimitIn(folder + "/cpu.cfs_quota_us"),
              LimitIn(folder + "/cpu.cfs_period_us"));
  for (const char* name :
       {"/memory.max", "/memory.high", "/memory.limit_in_bytes"}) {
    const double bytes = LimitIn(folder + name);
    // Version 1 writes "no limit" as a number near 2^63.
    if (bytes < 0x1p62) {
      limits->memory_bytes = std::min(limits->memory_bytes, bytes);
    }
  }
}

bool ListHas(const std::string& list, const std::string& item) {
  return ("," + list + ",").find("," + item + ",") != std::string::npos;
}

// The group of this process for a controller of version 1, or for version 2 if
// `controller` is empty. Lines read "4:cpu,cpuacct:/group" and "0::/group".
std::string GroupOf(const std::string& root, const std::string& controller) {
  std::ifstream file = OpenSystemFile(root + "/proc/self/cgroup");
  for (std::string id, list, group; std::getline(file, id, ':') &&
                                    std::getline(file, list, ':') &&
                                    std::getline(file, group);) {
    if (ListHas(list, controller)) return group;
  }
  return "/";
}

// mountinfo writes a space as \040.
std::string UnescapeMountPath(std::string path) {
  for (size_t at = 0; (at = path.find("\\040", at)) != std::string::npos;) {
    path.replace(at, 4, " ");
  }
  return path;
}

// A container often has only its own part of the hierarchy mounted, from the
// group `top` down.
void ApplyGroupAndParents(const std::string& mount_point,
                          const std::string& top, std::string group,
                          ControlGroupLimits* limits) {
  if (top != "/") {
    const bool is_below = (group + "/").rfind(top + "/", 0) == 0;
    group = is_below ? group.substr(top.size()) : "";
  }
  while (group.size() > 1 && group.front() == '/') {
    ApplyGroup(mount_point + group, limits);
    group.erase(group.rfind('/'));
  }
  ApplyGroup(mount_point, limits);
}

int NumAllowedCores() {
#ifdef __linux__
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof(cores), &cores) == 0) {
    return CPU_COUNT(&cores);
  }
#endif
  return static_cast<int>(std::thread::hardware_concurrency());
}

}  // namespace

ControlGroupLimits ReadControlGroupLimits(const std::string& root) {
  ControlGroupLimits limits;
  std::ifstream mounts = OpenSystemFile(root + "/proc/self/mountinfo");
  // "id parent device top mount_point ... - type source options"
  for (std::string line; std::getline(mounts, line);) {
    if (line.find(" - cgroup") == std::string::npos) continue;
    std::istringstream stream(line);
    std::vector<std::string> words;
    for (std::string word; stream >> word;) words.push_back(word);
    if (words.size() < 9) continue;
    const bool is_version_2 = words[words.size() - 3] == "cgroup2";
    for (const std::string controller : {"", "cpu", "memory"}) {
      if (is_version_2 ? controller.empty()
                       : ListHas(words.back(), controller)) {
        ApplyGroupAndParents(root + UnescapeMountPath(words[4]),
                             UnescapeMountPath(words[3]),
                             GroupOf(root, controller), &limits);
      }
    }
  }
  return limits;
}

int NumUsableCores() {
  if (const int count = overridden_cores; count > 0) return count;
  const int allowed = NumAllowedCores();
  if (allowed <= 1) return 1;
  // Read once, as that takes longer than a small solve.
  static const double quota = std::ceil(ReadControlGroupLimits().cores);
  return static_cast<int>(std::min<double>(allowed, quota));
}

double UsableMemoryBytes() {
  std::ifstream info = OpenSystemFile("/proc/meminfo");
  for (std::string word; info >> word && word != "MemAvailable:";) {
  }
  return std::min(1024.0 * NextLimit(info),
                  ReadControlGroupLimits().memory_bytes);
}

void OverrideNumUsableCores(int count) { overridden_cores = count; }

}  // namespace ceres_ext::internal
