#ifndef CERES_EXT_INTERNAL_COMPARE_PLOTS_H_
#define CERES_EXT_INTERNAL_COMPARE_PLOTS_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/compare/results.h"

namespace ceres_ext::internal::compare {

struct Plot {
  // Such as "error_by_fev". Fit for a file name.
  std::string name;
  // The heading that it goes under.
  std::string section;
  // Its place among Results::problems, or -1 for a profile.
  int problem;
  // An <svg> element, with room for a title above the axes.
  std::string svg;
  // Empty unless the options ask for it.
  std::string pdf;
};

// Draws with gnuplot. Plots that would be empty are left out.
bool DrawPlots(const Results& results, std::vector<Plot>* plots,
               std::string* error);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_PLOTS_H_
