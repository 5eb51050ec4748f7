#ifndef CERES_EXT_INTERNAL_BASE_FORMAT_H_
#define CERES_EXT_INTERNAL_BASE_FORMAT_H_

#include <string>

namespace ceres_ext::internal {

// printf into a string.
[[gnu::format(printf, 1, 2)]] std::string Format(const char* format, ...);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_FORMAT_H_
