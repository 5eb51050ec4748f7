// The solvers that can be compared.

#ifndef TOOLS_COMPARE_CONTENDERS_H_
#define TOOLS_COMPARE_CONTENDERS_H_

#include <string>
#include <variant>
#include <vector>

#include "ceres_ext/types.h"
#include "problems/fit/built_in_solver.h"

namespace ceres_ext::tools {

using problems::BuiltInSolver;

struct Contender {
  bool is_built_in() const {
    return std::holds_alternative<BuiltInSolver>(solver);
  }

  // As --solvers and the data files spell it, and as people do.
  const char* name;
  const char* title;
  // The same in every plot of every report. The marker is a gnuplot point type.
  const char* color;
  int marker;
  std::variant<Method, BuiltInSolver> solver;
};

// Parses a comma-separated list of names, or "all". Repeats are dropped.
bool ParseContenders(const std::string& list,
                     std::vector<Contender>* contenders, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_CONTENDERS_H_
