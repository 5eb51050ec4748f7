#include "tools/block_benchmark/process.h"

#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <fstream>
#include <string>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace ceres_ext::tools {
namespace {

// Reads a line such as "VmRSS: 1234 kB".
double StatusMegabytes(const std::string& key) {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0.0;
  for (std::string word; status >> word;) {
    if (word == key) status >> kibibytes;
  }
  return kibibytes * 1024 / 1e6;
}

}  // namespace

bool FillInChildProcess(void* result, size_t size,
                        const std::function<bool()>& fill) {
  int channel[2];
  if (pipe(channel) != 0) return false;
  std::fflush(stdout);
  const pid_t child = fork();
  if (child == 0) {
    const bool filled = fill();
    std::fflush(stdout);
    _exit(filled && write(channel[1], result, size) >= 0 ? 0 : 1);
  }
  close(channel[1]);
  const bool received =
      read(channel[0], result, size) == static_cast<ssize_t>(size);
  close(channel[0]);
  if (child > 0) waitpid(child, nullptr, 0);
  return received;
}

double ResetPeakMegabytes() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
  std::ofstream("/proc/self/clear_refs") << "5";
  return StatusMegabytes("VmRSS:");
}

double PeakMegabytes() { return StatusMegabytes("VmHWM:"); }

}  // namespace ceres_ext::tools
