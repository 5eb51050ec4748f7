#include "ceres_ext/internal/base/format.h"

#include <cstdarg>
#include <cstdio>

namespace ceres_ext::internal {

std::string Format(const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const int length = std::vsnprintf(nullptr, 0, format, arguments);
  va_end(arguments);

  std::string text(length, '\0');
  va_start(arguments, format);
  std::vsnprintf(text.data(), text.size() + 1, format, arguments);
  va_end(arguments);
  return text;
}

}  // namespace ceres_ext::internal
