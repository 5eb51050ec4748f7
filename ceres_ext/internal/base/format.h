#ifndef CERES_EXT_INTERNAL_BASE_FORMAT_H_
#define CERES_EXT_INTERNAL_BASE_FORMAT_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/base/compiler.h"

namespace ceres_ext::internal {

// printf into a string.
CERES_EXT_PRINTF_LIKE std::string Format(const char* format, ...);

// The first few items, such as "a, b, c and 17 more".
std::string AbbreviateList(const std::vector<std::string>& items);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_FORMAT_H_
