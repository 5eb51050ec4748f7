// A comparison in words and tables, for the terminal and for the report.

#ifndef TOOLS_COMPARE_TABLES_H_
#define TOOLS_COMPARE_TABLES_H_

#include <string>
#include <vector>

#include "tools/compare/comparison.h"

namespace ceres_ext::tools {

// The header, and then a row for each contender.
using TextTable = std::vector<std::vector<std::string>>;

// How each contender ended.
TextTable OutcomeTable(const Comparison& comparison);

// Time and work to reach each of kTargetErrors.
TextTable TargetTable(const Comparison& comparison);

// The data, the objective and the reference optimum, a sentence each.
std::vector<std::string> DescribeProblem(const Comparison& comparison);

// A sentence for each contender that was refused, cut off or failed.
std::vector<std::string> DescribeMishaps(const Comparison& comparison);

// All of the above, in aligned columns.
std::string PlainText(const Comparison& comparison);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_TABLES_H_
