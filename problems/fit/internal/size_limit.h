#ifndef PROBLEMS_FIT_INTERNAL_SIZE_LIMIT_H_
#define PROBLEMS_FIT_INTERNAL_SIZE_LIMIT_H_

#include <string>

#include "problems/fit/linear_objective.h"

namespace ceres_ext::problems::internal {

// Refuses an objective whose solve would take memory out of all proportion to
// its data, before any is spent. All ranks call together.
bool CheckSize(const LinearObjective& objective, std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_SIZE_LIMIT_H_
