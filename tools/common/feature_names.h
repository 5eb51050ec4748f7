#ifndef TOOLS_COMMON_FEATURE_NAMES_H_
#define TOOLS_COMMON_FEATURE_NAMES_H_

#include <map>
#include <string>
#include <vector>

#include "problems/io/input_schema.h"

namespace ceres_ext::tools {

using FeaturesByName = std::map<std::string, std::vector<int>>;

// Finds the zero-based features that each name stands for. In a table, a name
// is a column or one of its levels, such as sex=male. Otherwise it is an index
// as the file counts them, or a range such as 1-5.
bool FindFeatures(const problems::InputSchema& schema,
                  const std::vector<std::string>& names, FeaturesByName* found,
                  std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_FEATURE_NAMES_H_
