#ifndef CERES_EXT_INTERNAL_COMPARE_GNUPLOT_H_
#define CERES_EXT_INTERNAL_COMPARE_GNUPLOT_H_

#include <string>

namespace ceres_ext::internal::compare {

// Runs the gnuplot on PATH, without a shell, and returns what it prints.
// gnuplot can run commands, so `script` must hold the user's text only escaped.
bool RunGnuplot(const std::string& script, std::string* output,
                std::string* error);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_GNUPLOT_H_
