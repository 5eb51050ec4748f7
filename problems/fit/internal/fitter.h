#ifndef PROBLEMS_FIT_INTERNAL_FITTER_H_
#define PROBLEMS_FIT_INTERNAL_FITTER_H_

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/internal/base/stopwatch.h"
#include "problems/fit/fit.h"
#include "problems/fit/internal/used_columns.h"

namespace ceres_ext::problems::internal {

// Runs the solves of one call of Fit, which share a clock and a callback.
class Fitter {
 public:
  // Every objective to come must have the features of this one. All ranks call
  // together.
  Fitter(const LinearObjective& objective, const FitOptions& options);

  // Starts at `parameters`, or at zero if it is empty. `fold` is as in
  // FitProgress. Sets the status, summary and figures of `result`, and adds to
  // its work. All ranks get the same result or the same error.
  bool Minimize(const LinearObjective& objective, int fold,
                std::vector<double>* parameters, FitResult* result,
                std::string* error);

  // Goes on from a solution towards the limit of double precision. The fit has
  // converged whether or not it gets there.
  void Refine(const LinearObjective& objective, std::vector<double>* parameters,
              FitResult* result);

 private:
  class Monitor;

  bool MinimizeUsedColumns(const LinearObjective& objective, Monitor* monitor,
                           std::vector<double>* parameters, FitResult* result,
                           std::string* error);

  const FitOptions& options_;
  SolverSettings settings_;
  ::ceres_ext::internal::Stopwatch stopwatch_;
  std::optional<UsedColumns> used_columns_;
  // Once set, each later solve ends at its start.
  bool cancelled_ = false;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_FITTER_H_
