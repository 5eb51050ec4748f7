// Small helpers for the text of flags and messages.

#ifndef TOOLS_COMMON_TEXT_H_
#define TOOLS_COMMON_TEXT_H_

#include <string>
#include <vector>

#include "problems/model/number_text.h"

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

// The text as one CSV cell. An apostrophe goes before what a spreadsheet would
// run as a formula; numbers such as -1 stay as they are.
std::string CsvCell(const std::string& text);

using problems::ToNumber;

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_TEXT_H_
