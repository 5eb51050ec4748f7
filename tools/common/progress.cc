#include "tools/common/progress.h"

#include <algorithm>
#include <string>

#include "tools/common/text.h"
#include "tools/common/tool.h"

namespace ceres_ext::tools {

bool ProgressPace::Due() {
  const double seconds = stopwatch_.Seconds();
  if (seconds < next_seconds_) return false;
  next_seconds_ = seconds + std::clamp(seconds / 10.0, 1.0, 60.0);
  return true;
}

std::function<void(const problems::ReadProgress&)> ReadProgressPrinter() {
  return [pace = ProgressPace()](const problems::ReadProgress& read) mutable {
    if (!pace.Due()) return;
    std::string line = Format("Reading: %.0f MB", read.bytes_read / 1e6);
    if (read.total_bytes > 0)
      line += Format(" of %.0f", read.total_bytes / 1e6);
    Note(line);
  };
}

}  // namespace ceres_ext::tools
