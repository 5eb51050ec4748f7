// A flag for each policy and constant of SubsampledNewtonOptions, named after
// its field. See solver_flags.h.

#ifndef TOOLS_COMMON_POLICY_FLAGS_H_
#define TOOLS_COMMON_POLICY_FLAGS_H_

#include <functional>
#include <string>
#include <vector>

#include "ceres_ext/options.h"

namespace ceres_ext::tools::internal {

struct PolicyFlag {
  const char* name;
  // Returns false if the flag's value is not one of its choices.
  std::function<bool(SubsampledNewtonOptions*)> apply;
};

// Those that the command line gave.
std::vector<PolicyFlag> GivenPolicyFlags();

}  // namespace ceres_ext::tools::internal

#endif  // TOOLS_COMMON_POLICY_FLAGS_H_
