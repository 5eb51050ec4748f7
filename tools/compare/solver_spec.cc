#include "tools/compare/solver_spec.h"

#include <algorithm>
#include <cctype>
#include <map>

namespace ceres_ext::tools {

bool ParseSolverName(const std::string& name, SolverSpec* spec) {
  using Kind = SolverSpec::Kind;
  // What the reports and ceres_ext_train call some of them.
  const std::map<std::string, std::string> aliases = {{"l_bfgs", "lbfgs"},
                                                      {"line_search", "lbfgs"}};
  const std::map<std::string, Kind> kinds = {
      {"arrays", Kind::kNewton},  {"svrg", Kind::kSvrg},
      {"by_hand", Kind::kByHand}, {"trust_region", Kind::kTrustRegion},
      {"lbfgs", Kind::kLbfgs},    {"nonlinear_cg", Kind::kCg}};
  std::string& word = spec->name = name;
  for (char& c : word) {
    c = c == '-' || c == ' '
            ? '_'
            : static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  }
  if (aliases.count(word) > 0) word = aliases.at(word);
  if (word == "arrays") spec->form = catalogue::Form::kArrays;
  if (kinds.count(word) > 0) {
    spec->kind = kinds.at(word);
    return true;
  }
  if (FromString(word, &spec->settings.subsampled_newton.method)) return true;
  spec->kind = Kind::kTrustRegion;
  return ceres::StringToLinearSolverType(word, &spec->linear_solver.emplace());
}

}  // namespace ceres_ext::tools
