// Tells the user what the reader made of the data.

#ifndef PROBLEMS_IO_DESCRIBE_DATA_H_
#define PROBLEMS_IO_DESCRIBE_DATA_H_

#include <string>
#include <vector>

#include "problems/io/read_dataset.h"

namespace ceres_ext::problems {

// A few lines, with the columns of a table grouped by role, and only the first
// of a long group. Other data has nothing to tell.
std::vector<std::string> DescribeBriefly(const ReadResult& data);

// The size of the data, its labels, and a line for each column of a table.
std::string DescribeInFull(const ReadResult& data);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_IO_DESCRIBE_DATA_H_
