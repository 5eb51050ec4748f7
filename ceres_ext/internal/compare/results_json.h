#ifndef CERES_EXT_INTERNAL_COMPARE_RESULTS_JSON_H_
#define CERES_EXT_INTERNAL_COMPARE_RESULTS_JSON_H_

#include <string>

#include "ceres_ext/internal/compare/results.h"

namespace ceres_ext::internal::compare {

// results.json. docs/compare.md lists its keys.
std::string ResultsJson(const Results& results);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_RESULTS_JSON_H_
