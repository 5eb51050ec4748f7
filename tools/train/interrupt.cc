#include "tools/train/interrupt.h"

#include <atomic>
#include <csignal>
#include <cstdint>
#include <ctime>

namespace ceres_ext::tools {
namespace {

// When the first signal came, or -1.
std::atomic<int64_t> interrupt_milliseconds{-1};

void OnInterrupt(int signal_number) {
  timespec time = {};
  clock_gettime(CLOCK_MONOTONIC, &time);
  const int64_t now = int64_t{time.tv_sec} * 1000 + time.tv_nsec / 1000000;
  int64_t first = -1;
  // Wrappers such as timeout send the one request twice in quick succession.
  if (!interrupt_milliseconds.compare_exchange_strong(first, now) &&
      now - first >= 1000) {
    std::signal(signal_number, SIG_DFL);
    std::raise(signal_number);
  }
}

}  // namespace

void CatchInterrupts() {
  struct sigaction action = {};
  action.sa_handler = OnInterrupt;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

bool Interrupted() { return interrupt_milliseconds >= 0; }

}  // namespace ceres_ext::tools
