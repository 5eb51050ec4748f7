#include "ceres_ext/internal/base/log_warning.h"

#include "ceres_ext/internal/base/logging.h"

namespace ceres_ext::internal {

void LogWarning(const std::string& message) { LOG(WARNING) << message; }

}  // namespace ceres_ext::internal
