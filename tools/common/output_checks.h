#ifndef TOOLS_COMMON_OUTPUT_CHECKS_H_
#define TOOLS_COMMON_OUTPUT_CHECKS_H_

#include <string>
#include <vector>

#include "problems/io/read_options.h"

namespace ceres_ext::tools {

// Every file that reading with these options opens.
std::vector<std::string> InputPaths(const problems::ReadOptions& options);

// Finds out, before the work starts, whether each output can be written without
// replacing an input or another output. Empty paths are skipped.
bool CheckOutputs(const std::vector<std::string>& outputs,
                  std::vector<std::string> inputs, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_OUTPUT_CHECKS_H_
