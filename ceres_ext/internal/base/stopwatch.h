#ifndef CERES_EXT_INTERNAL_BASE_STOPWATCH_H_
#define CERES_EXT_INTERNAL_BASE_STOPWATCH_H_

#include <chrono>

namespace ceres_ext::internal {

// For reports and the time limit. No other decision depends on the clock.
class Stopwatch {
 public:
  double Seconds() const {
    return std::chrono::duration<double>(Clock::now() - start_).count();
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_STOPWATCH_H_
