#ifndef PROBLEMS_FIT_INTERNAL_CROSS_VALIDATION_H_
#define PROBLEMS_FIT_INTERNAL_CROSS_VALIDATION_H_

#include <string>
#include <vector>

#include "problems/fit/fit.h"
#include "problems/fit/internal/fitter.h"

namespace ceres_ext::problems::internal {

// Walks down the candidates, each fold starting where it ended for the last,
// and gives `objective` the best. `parameters` holds the starting point, or is
// empty; it receives the mean of the best candidate's models, from which the
// final fit is a short way.
bool CrossValidate(const FitOptions& options, Fitter* fitter,
                   LinearObjective* objective, std::vector<double>* parameters,
                   FitResult* result, std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_CROSS_VALIDATION_H_
