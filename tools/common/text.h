// Small helpers for the text of flags and messages.

#ifndef TOOLS_COMMON_TEXT_H_
#define TOOLS_COMMON_TEXT_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/base/escape.h"
#include "ceres_ext/internal/base/format.h"
#include "problems/model/number_text.h"

namespace ceres_ext::tools {

// The items of a comma-separated list, without the spaces around them.
std::vector<std::string> SplitList(const std::string& list);

// The text as one CSV cell. An apostrophe goes before what a spreadsheet would
// run as a formula; numbers such as -1 stay as they are.
std::string CsvCell(const std::string& text);

using ::ceres_ext::internal::AbbreviateList;
using ::ceres_ext::internal::EscapeControls;
using ::ceres_ext::internal::Format;
using problems::ToNumber;

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_TEXT_H_
