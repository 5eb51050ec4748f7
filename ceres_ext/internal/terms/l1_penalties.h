#ifndef CERES_EXT_INTERNAL_TERMS_L1_PENALTIES_H_
#define CERES_EXT_INTERNAL_TERMS_L1_PENALTIES_H_

#include <string>

#include "ceres/problem.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"

namespace ceres_ext::internal {

// Gives the space the weights of the problem's L1Penalty blocks, and adds the
// cost of those on constant blocks to *fixed_cost. Returns false, with a
// message, if one cannot be used.
bool ReadL1Penalties(const ceres::Problem& problem, const ProblemIndex& index,
                     ParameterSpace* space, double* fixed_cost,
                     std::string* error);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_L1_PENALTIES_H_
