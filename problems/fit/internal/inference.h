#ifndef PROBLEMS_FIT_INTERNAL_INFERENCE_H_
#define PROBLEMS_FIT_INTERNAL_INFERENCE_H_

#include <string>

#include "problems/fit/fit.h"

namespace ceres_ext::problems::internal {

// Whether the table of this objective can have standard errors. If not, says
// why.
bool CanHaveErrors(const LinearObjective& objective, std::string* reason);

// Fills in result->coefficients. If it can have errors and the fit converged,
// Newton steps on all rows first take the model to the optimum, with weights of
// zero for references and for columns that others determine.
void TabulateCoefficients(const LinearObjective& objective,
                          const CoefficientOptions& options, int num_threads,
                          FitResult* result);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_INFERENCE_H_
