#ifndef CERES_EXT_INTERNAL_VALIDATE_OPTIONS_H_
#define CERES_EXT_INTERNAL_VALIDATE_OPTIONS_H_

#include <string>

#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// Returns a message about the first option that breaks a rule, or nothing.
// Options that only Ceres's own minimizers read are left to Ceres.
std::string FindInvalidOption(const Solver::Options& options);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_VALIDATE_OPTIONS_H_
