// traces.csv. docs/compare.md lists its columns.

#ifndef CERES_EXT_INTERNAL_COMPARE_TRACES_H_
#define CERES_EXT_INTERNAL_COMPARE_TRACES_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/compare/results.h"

namespace ceres_ext::internal::compare {

struct File {
  std::string name;
  std::string contents;
};

std::string TracesCsv(const Results& results);

// Fills the solvers and the problems of `results`. A message names the file and
// the line at fault.
bool ReadTraces(const std::vector<File>& files, Results* results,
                std::string* error);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_TRACES_H_
