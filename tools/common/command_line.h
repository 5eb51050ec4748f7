// The parser and the --help behind RunTool. gflags stores and converts the
// values. Its own parser would exit on an error, on every rank and without a
// suggestion, and would offer the flags of every library that is linked.

#ifndef TOOLS_COMMON_COMMAND_LINE_H_
#define TOOLS_COMMON_COMMAND_LINE_H_

#include <string>
#include <vector>

#include "tools/common/tool.h"

namespace ceres_ext::tools::internal {

// Takes --name=value, --name value, --name and --noname.
bool ParseCommandLine(const Tool& tool, const std::vector<std::string>& words,
                      std::string* error);

std::string HelpText(const Tool& tool);

}  // namespace ceres_ext::tools::internal

#endif  // TOOLS_COMMON_COMMAND_LINE_H_
