#ifndef TOOLS_COMMON_PROGRESS_H_
#define TOOLS_COMMON_PROGRESS_H_

#include <functional>

#include "ceres_ext/internal/base/stopwatch.h"
#include "problems/io/read_options.h"

namespace ceres_ext::tools {

using ::ceres_ext::internal::Stopwatch;

// Paces progress lines: none for short work, then one a second, and fewer as
// the work goes on, so that the log of a long job stays readable.
class ProgressPace {
 public:
  // Whether to write a line now.
  bool Due();

 private:
  Stopwatch stopwatch_;
  double next_seconds_ = 1.0;
};

// For ReadOptions::progress. Writes to standard error.
std::function<void(const problems::ReadProgress&)> ReadProgressPrinter();

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_PROGRESS_H_
