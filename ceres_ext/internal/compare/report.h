#ifndef CERES_EXT_INTERNAL_COMPARE_REPORT_H_
#define CERES_EXT_INTERNAL_COMPARE_REPORT_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/compare/results.h"
#include "ceres_ext/internal/compare/traces.h"

namespace ceres_ext::internal::compare {

// results.json, traces.csv, the plots that the options ask for, and
// report.html, which needs no other file. If plots are missing, `plot_error`
// says why.
std::vector<File> ReportFiles(const Results& results, std::string* plot_error);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_REPORT_H_
