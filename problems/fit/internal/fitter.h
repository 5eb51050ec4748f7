#ifndef PROBLEMS_FIT_INTERNAL_FITTER_H_
#define PROBLEMS_FIT_INTERNAL_FITTER_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/internal/base/stopwatch.h"
#include "problems/fit/fit.h"
#include "problems/fit/internal/used_columns.h"

namespace ceres_ext::problems::internal {

// See FitProgress.
struct SolveRole {
  int fold = -1;
  bool is_final = true;
};

// Whether the user ended a solve, and with it the fit.
inline bool WasCutShort(FitStatus status) {
  return status == FitStatus::CANCELLED || status == FitStatus::TIME_LIMIT;
}

// The ceres::Problem of a solve, for later ones that differ in l1 alone. It
// holds what the sum has learnt about the data.
struct KeptProblem {
  std::unique_ptr<ceres::Problem> problem;
  Solver::Options options;
  // The problem's parameter block, and its L1 term or null.
  std::vector<double> x;
  L1Penalty* l1_penalty = nullptr;
  double lambda = 0.0;
};

// Runs the solves of one call of Fit, which share a clock and a callback.
class Fitter {
 public:
  // Every objective to come must have the features of this one. All ranks call
  // together.
  Fitter(const LinearObjective& objective, const FitOptions& options);

  // Starts at `parameters`, or at zero if it is empty. Sets the status, summary
  // and figures of `result`, and adds to its work. All ranks get the same
  // result or the same error. `kept` must be new, or from a solve of the same
  // rows.
  bool Minimize(const LinearObjective& objective, SolveRole role,
                std::vector<double>* parameters, FitResult* result,
                std::string* error, KeptProblem* kept = nullptr);

  // Goes on from a solution towards the limit of double precision. The fit has
  // converged whether or not it gets there.
  void Refine(const LinearObjective& objective, SolveRole role,
              std::vector<double>* parameters, FitResult* result);

  // CANCELLED or TIME_LIMIT once the user wants the fit to end.
  std::optional<FitStatus> ReasonToStop();

 private:
  class Monitor;

  // Gives `kept` the objective on its used columns, and the start.
  bool Prepare(const LinearObjective& objective, std::vector<double> start,
               KeptProblem* kept, std::string* error) const;
  bool Run(const LinearObjective& objective, SolveRole role, KeptProblem* kept,
           FitResult* result, std::string* error);

  const FitOptions& options_;
  SolverSettings settings_;
  ::ceres_ext::internal::Stopwatch stopwatch_;
  std::optional<UsedColumns> used_columns_;
  // Once set, each later solve ends at its start.
  bool cancelled_ = false;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_FITTER_H_
