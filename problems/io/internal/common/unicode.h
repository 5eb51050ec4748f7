#ifndef PROBLEMS_IO_INTERNAL_COMMON_UNICODE_H_
#define PROBLEMS_IO_INTERNAL_COMMON_UNICODE_H_

#include <string>
#include <string_view>

#include "problems/internal/text.h"

namespace ceres_ext::problems::internal {

// Returns valid UTF-8 with composed accents, so that text which looks the same
// is the same. Bytes that are not UTF-8 are read as Windows-1252.
std::string NormalizeText(std::string_view text);

inline constexpr const char* kLegacyTextNote =
    "text that is not UTF-8 is read as Windows-1252; --encoding changes that";

// Without the blanks at its ends, no-break and zero-width ones included.
std::string_view TrimInvisible(std::string_view text);

// Equal for names that differ only in case, width, spacing, control characters,
// underscores or a final period.
std::string LooseKey(std::string_view text);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_UNICODE_H_
