#ifndef TOOLS_COMPARE_PLOTS_H_
#define TOOLS_COMPARE_PLOTS_H_

#include <string>
#include <vector>

#include "tools/compare/comparison.h"

namespace ceres_ext::tools {

struct Plot {
  // Such as "error_by_fev". Fit for a file name.
  std::string name;
  // The heading that it goes under.
  std::string section;
  // An <svg> element, with room for a title above the axes.
  std::string svg;
};

// Draws with gnuplot. Plots that would be empty are left out.
bool DrawPlots(const Comparison& comparison, std::vector<Plot>* plots,
               std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_PLOTS_H_
