#ifndef PROBLEMS_FIT_INTERNAL_PENALTY_SEARCH_H_
#define PROBLEMS_FIT_INTERNAL_PENALTY_SEARCH_H_

#include <string>
#include <vector>

#include "problems/fit/fit.h"
#include "problems/fit/internal/fitter.h"

namespace ceres_ext::problems::internal {

// Walks down the candidates, for an L1 path, a cross-validation or both, and
// gives `objective` the penalty of the final fit. `parameters` holds the
// starting point, or is empty; it receives a start that is close to that fit.
// A whole L1 path holds that fit already: it is then left in `parameters` and
// `result`. If the walk was cut short, result->status says why.
bool SearchPenalties(const FitOptions& options, Fitter* fitter,
                     LinearObjective* objective,
                     std::vector<double>* parameters, FitResult* result,
                     std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_PENALTY_SEARCH_H_
