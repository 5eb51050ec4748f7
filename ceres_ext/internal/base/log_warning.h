#ifndef CERES_EXT_INTERNAL_BASE_LOG_WARNING_H_
#define CERES_EXT_INTERNAL_BASE_LOG_WARNING_H_

#include <string>

namespace ceres_ext::internal {

// Writes to the log that Ceres uses. It is compiled on its own, so that the
// Python module can replace it and link no logging library.
void LogWarning(const std::string& message);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_LOG_WARNING_H_
