// The penalties that a search tries, from the largest down, and when it ends.

#ifndef PROBLEMS_FIT_INTERNAL_CANDIDATES_H_
#define PROBLEMS_FIT_INTERNAL_CANDIDATES_H_

#include <functional>
#include <string>
#include <vector>

#include "problems/fit/fit.h"
#include "problems/fit/internal/fitter.h"

namespace ceres_ext::problems::internal {

struct Candidates {
  std::vector<double> values;
  // If set, says from the scores so far whether to skip the rest.
  std::function<bool(const CrossValidationResult&)> suffice = nullptr;
};

// Values of lambda.
Candidates RidgeCandidates(const LinearObjective& objective,
                           const FitOptions& options);

// Values of l1. Unless they are given, the first comes from a fit with every
// penalised weight held at zero, which is left in `parameters`.
bool L1Candidates(const LinearObjective& objective, const FitOptions& options,
                  Fitter* fitter, std::vector<double>* parameters,
                  FitResult* result, Candidates* candidates,
                  std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_CANDIDATES_H_
