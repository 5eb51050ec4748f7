// One plot's data, and the gnuplot script that draws it.

#ifndef CERES_EXT_INTERNAL_COMPARE_FIGURE_H_
#define CERES_EXT_INTERNAL_COMPARE_FIGURE_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/compare/results.h"
#include "ceres_ext/internal/compare/spread.h"

namespace ceres_ext::internal::compare {

struct Series {
  const Entrant* solver = nullptr;
  std::vector<CurvePoint> points = {};
  // For bars: a text to put above each, or an empty one.
  std::vector<std::string> notes = {};
};

struct Figure {
  enum class Kind {
    // Medians, in bands.
    kCurves,
    // Medians with error bars, over `slots`. A bar with no upper end runs to
    // the
    // top, and ends in an arrow.
    kBars,
    // Shares from 0 to 1, over factors from 1 on.
    kSteps,
  };

  // Of letters, digits and "_.-".
  std::string name;
  Kind kind;
  std::string x_label;
  std::string y_label;
  std::vector<std::string> slots = {};
  // A logarithmic axis shows smaller values as this one.
  double floor = 1e-16;
  std::vector<Series> series = {};
};

// A PDF is as wide as a column of a paper, and has its fonts embedded.
enum class Medium { kSvg, kPdf };

std::string GnuplotScript(const Figure& figure, Medium medium);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_FIGURE_H_
