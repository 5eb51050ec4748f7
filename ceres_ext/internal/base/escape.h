#ifndef CERES_EXT_INTERNAL_BASE_ESCAPE_H_
#define CERES_EXT_INTERNAL_BASE_ESCAPE_H_

#include <string>

#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::internal {

// Writes control characters as \xNN, so that a user's text can neither break a
// line nor drive the terminal.
inline std::string EscapeControls(const std::string& text) {
  std::string escaped;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte < 0x20 || byte == 0x7f) {
      escaped += Format("\\x%02x", byte);
    } else {
      escaped += c;
    }
  }
  return escaped;
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_ESCAPE_H_
