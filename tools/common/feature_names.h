#ifndef TOOLS_COMMON_FEATURE_NAMES_H_
#define TOOLS_COMMON_FEATURE_NAMES_H_

#include <string>
#include <vector>

#include "problems/io/input_schema.h"

namespace ceres_ext::tools {

// Appends the zero-based features that a user means by `name`. In a table that
// is a column, with all its levels, or one level, as in "sex=male". Otherwise
// it is an index or a range, such as "1-5", counted as in the file.
bool FindFeatures(const problems::InputSchema& schema, const std::string& name,
                  std::vector<int>* features, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_FEATURE_NAMES_H_
