#include "ceres_ext/internal/base/format.h"

#include <algorithm>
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

std::string AbbreviateList(const std::vector<std::string>& items) {
  constexpr size_t kMaxShown = 8;
  const size_t shown = std::min(items.size(), kMaxShown);
  std::string text;
  for (size_t i = 0; i < shown; ++i) text += (i > 0 ? ", " : "") + items[i];
  if (shown < items.size()) {
    text += Format(" and %zu more", items.size() - shown);
  }
  return text;
}

}  // namespace ceres_ext::internal
