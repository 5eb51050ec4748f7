// A linear model as a ceres::Problem, in the form that suits each of Ceres's
// own solvers best. Every form has the cost of MakeLinearModel.

#ifndef PROBLEMS_FIT_FORMULATION_H_
#define PROBLEMS_FIT_FORMULATION_H_

#include <cstdint>
#include <string>
#include <vector>

#include "ceres/iteration_callback.h"
#include "ceres/problem.h"
#include "ceres_ext/solver.h"
#include "problems/dataset.h"
#include "problems/fit/built_in_solver.h"
#include "problems/linear_model.h"

namespace ceres_ext::problems {

// About how many bytes the solver needs beside the data.
double EstimateMemory(BuiltInSolver solver, const Dataset& dataset,
                      const LinearModelOptions& model);

// Fills the empty `problem`, and chooses in `options` the minimizer, its linear
// solver or direction, tolerances that leave the cost within a relative 1e-6 of
// its minimum, and an iteration limit to match. Apply the user's wishes after
// this call. The solver gets model.num_threads threads.
//
// `parameters` is laid out as MakeLinearModel says, and is filled with zeros if
// it is empty. The problem points into it, with one or many parameter blocks.
//
// Returns false, with a message, if the model is invalid or EstimateMemory
// exceeds `memory_limit` bytes.
bool Formulate(BuiltInSolver solver, const Dataset& dataset,
               const LinearModelOptions& model, double memory_limit,
               std::vector<double>* parameters, ceres::Problem* problem,
               Solver::Options* options, std::string* error);

// Ends a built-in solver, with USER_SUCCESS, once the Euclidean norm of the
// cost's gradient is at most `tolerance`. Ceres's own rule takes the max norm.
class GradientNormStop final : public ceres::IterationCallback {
 public:
  explicit GradientNormStop(double tolerance) : tolerance_(tolerance) {}

  ceres::CallbackReturnType operator()(
      const ceres::IterationSummary& iteration) override;

 private:
  double tolerance_;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_FORMULATION_H_
