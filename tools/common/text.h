// Small helpers for the text of flags and messages.

#ifndef TOOLS_COMMON_TEXT_H_
#define TOOLS_COMMON_TEXT_H_

#include <optional>
#include <string>
#include <vector>

namespace ceres_ext::tools {

// As printf.
std::string Format(const char* format, ...)
    __attribute__((format(printf, 1, 2)));

// The items of a comma-separated list, without the spaces around them.
std::vector<std::string> SplitList(const std::string& list);

// The first few items, such as "a, b, c and 17 more".
std::string AbbreviateList(const std::vector<std::string>& items);

// Writes control characters as \xNN, so that a user's text can neither break a
// line nor drive the terminal.
std::string EscapeControls(const std::string& text);

// The finite number that all of `text` spells, if any.
std::optional<double> ToNumber(const std::string& text);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_TEXT_H_
