// A comparison's numbers, for other programs. docs/compare.md lists the keys.

#ifndef TOOLS_COMPARE_DATA_FILES_H_
#define TOOLS_COMPARE_DATA_FILES_H_

#include <string>

#include "tools/compare/comparison.h"

namespace ceres_ext::tools {

std::string ResultsJson(const Comparison& comparison);

// Holds none of the user's text, so a spreadsheet finds nothing to run.
std::string TracesCsv(const Comparison& comparison);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_DATA_FILES_H_
