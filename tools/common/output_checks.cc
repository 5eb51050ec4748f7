#include "tools/common/output_checks.h"

#include "tools/common/output_file.h"

namespace ceres_ext::tools {

std::vector<std::string> InputPaths(const problems::ReadOptions& options) {
  std::vector<std::string> paths = options.paths;
  for (const auto* more : {&options.label_paths, &options.weight_paths}) {
    paths.insert(paths.end(), more->begin(), more->end());
  }
  return paths;
}

bool CheckOutputs(const std::vector<std::string>& outputs,
                  std::vector<std::string> inputs, std::string* error) {
  for (const std::string& output : outputs) {
    if (output.empty()) continue;
    for (const std::string& other : inputs) {
      if (!IsSameFile(output, other)) continue;
      *error = "will not overwrite " + output +
               ": the command also uses it for something else";
      return false;
    }
    if (!CheckWritable(output, error)) return false;
    inputs.push_back(output);
  }
  return true;
}

}  // namespace ceres_ext::tools
