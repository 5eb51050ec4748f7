#ifndef TOOLS_COMPARE_GNUPLOT_H_
#define TOOLS_COMPARE_GNUPLOT_H_

#include <string>

namespace ceres_ext::tools {

// Runs the gnuplot on PATH, without a shell, and returns what it prints.
// gnuplot can run commands, so `script` must hold none of the user's text.
bool RunGnuplot(const std::string& script, std::string* output,
                std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_GNUPLOT_H_
