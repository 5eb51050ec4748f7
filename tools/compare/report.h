#ifndef TOOLS_COMPARE_REPORT_H_
#define TOOLS_COMPARE_REPORT_H_

#include <string>
#include <vector>

#include "tools/compare/comparison.h"
#include "tools/compare/plots.h"

namespace ceres_ext::tools {

// One page that needs no other file. `plot_error` is empty, or says why plots
// are missing.
std::string ReportHtml(const Comparison& comparison,
                       const std::vector<Plot>& plots,
                       const std::string& plot_error);

// The plot under the comparison's title, for use apart from the report.
std::string TitledSvg(const Comparison& comparison, const Plot& plot);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_REPORT_H_
