#ifndef PROBLEMS_FIT_INTERNAL_FOLDS_H_
#define PROBLEMS_FIT_INTERNAL_FOLDS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "problems/fit/linear_objective.h"

namespace ceres_ext::problems::internal {

// Gives each of this rank's rows a fold, or -1 if its weight is zero or it is
// alone in its class. The folds' sizes differ by at most one row, over all rows
// and within each class. They depend on the seed, but not on the number of
// ranks, which call together.
bool AssignFolds(const LinearObjective& objective, int num_folds, uint64_t seed,
                 std::vector<int>* folds, std::vector<std::string>* warnings,
                 std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_FOLDS_H_
