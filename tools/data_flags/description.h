// Tells the user what the reader made of the data.

#ifndef TOOLS_DATA_FLAGS_DESCRIPTION_H_
#define TOOLS_DATA_FLAGS_DESCRIPTION_H_

#include <string>
#include <vector>

#include "problems/io/read_dataset.h"

namespace ceres_ext::tools {

// A few lines, with the columns of a table grouped by role, and only the first
// of a long group. Other data has nothing to tell.
std::vector<std::string> DescribeBriefly(const problems::ReadResult& data);

// The size of the data, its labels, and a line for each column of a table.
std::string DescribeInFull(const problems::ReadResult& data);

}  // namespace ceres_ext::tools

#endif  // TOOLS_DATA_FLAGS_DESCRIPTION_H_
