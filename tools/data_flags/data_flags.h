// The flags that say where the data is and how to read it.

#ifndef TOOLS_DATA_FLAGS_DATA_FLAGS_H_
#define TOOLS_DATA_FLAGS_DATA_FLAGS_H_

#include <string>
#include <vector>

#include "problems/io/read_options.h"

namespace ceres_ext::tools {

// Sets what the flags cover, and leaves `targets`, `schema`, `labels`,
// `num_threads`, `communicator` and `progress` as they are. Fails on a bad
// value, or without --data.
bool ReadOptionsFromFlags(problems::ReadOptions* options, std::string* error);

// The files that a flag such as --data names: one file, or a comma-separated
// list of files and glob patterns.
std::vector<std::string> ExpandFileList(const std::string& list);

}  // namespace ceres_ext::tools

#endif  // TOOLS_DATA_FLAGS_DATA_FLAGS_H_
