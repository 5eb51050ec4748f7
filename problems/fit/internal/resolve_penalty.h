#ifndef PROBLEMS_FIT_INTERNAL_RESOLVE_PENALTY_H_
#define PROBLEMS_FIT_INTERNAL_RESOLVE_PENALTY_H_

#include <string>

#include "problems/fit/linear_objective.h"

namespace ceres_ext::problems::internal {

// Checks the penalty and gives it to `objective`, whose total weight is known.
bool ResolvePenalty(const Penalty& penalty, LinearObjective* objective,
                    std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_RESOLVE_PENALTY_H_
