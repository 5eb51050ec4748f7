#include "tools/compare/contenders.h"

#include <strings.h>

#include <algorithm>
#include <array>

#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

constexpr std::array<Contender, 11> kContenders = {{
    {"auto", "auto", "#000000", 7, AUTO},
    {"fin", "FIN", "#0072b2", 4, FIN},
    {"sin", "SIN", "#e69f00", 6, SIN},
    {"sin_cg5", "SIN_cg5", "#cc79a7", 2, SIN_CG5},
    {"sina_ft", "SINA_FT", "#009e73", 8, SINA_FT},
    {"sina_ft_dk", "SINA_FT_Dk", "#d62728", 12, SINA_FT_DK},
    {"gin_r", "GIN-R", "#56b4e9", 10, GIN_R},
    {"ginr_m", "GINR-M", "#9a9a00", 1, GINR_M},
    {"trust_region", "Trust region", "#8c564b", 5, BuiltInSolver::TRUST_REGION},
    {"lbfgs", "L-BFGS", "#6a3dbf", 9, BuiltInSolver::LBFGS},
    {"nonlinear_cg", "Nonlinear CG", "#7f7f7f", 13,
     BuiltInSolver::NONLINEAR_CG},
}};

bool IsNamed(const Contender& contender, const std::string& word) {
  // line_search is what ceres_ext_train calls L-BFGS.
  const char* name = word == "line_search" ? "lbfgs" : word.c_str();
  return word == "all" || strcasecmp(name, contender.name) == 0 ||
         strcasecmp(name, contender.title) == 0;
}

}  // namespace

bool ParseContenders(const std::string& list,
                     std::vector<Contender>* contenders, std::string* error) {
  std::string choices = "all";
  for (const Contender& known : kContenders) {
    choices += std::string(", ") + known.name;
  }
  contenders->clear();
  for (const std::string& word : SplitList(list)) {
    bool found = false;
    for (const Contender& known : kContenders) {
      if (!IsNamed(known, word)) continue;
      found = true;
      const auto same = [&](const Contender& other) {
        return other.solver == known.solver;
      };
      if (std::none_of(contenders->begin(), contenders->end(), same)) {
        contenders->push_back(known);
      }
    }
    if (!found) {
      *error = Format("'%s' is not one of %s", word.c_str(), choices.c_str());
      return false;
    }
  }
  if (contenders->empty()) *error = "give at least one of " + choices;
  return !contenders->empty();
}

}  // namespace ceres_ext::tools
