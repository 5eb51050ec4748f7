// Fits a linear model: all that ceres_ext_train does, without files or flags.
//
//   FitOptions options;
//   options.penalty.standardize = true;
//   options.cross_validation.num_folds = 5;
//   FitResult result;
//   if (!Fit(dataset, options, &result, &error)) ...
//   Predict(result.model, new_rows, &predictions, &error);

#ifndef PROBLEMS_FIT_FIT_H_
#define PROBLEMS_FIT_FIT_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "problems/fit/coefficients.h"
#include "problems/fit/l1_path.h"
#include "problems/fit/linear_objective.h"
#include "problems/fit/solver_settings.h"
#include "problems/model/model.h"

namespace ceres_ext::problems {

struct CrossValidationOptions {
  // At least 2, or 0 for no cross-validation. Folds are stratified by class,
  // and drawn with the solver's seed.
  int num_folds = 0;
  // The candidates, in the units of the mean loss. By default the penalty's
  // lambda if it is set or there is an L1 penalty, and otherwise a path that
  // suits the data. To search for l1 instead, set FitOptions::l1_path.
  std::vector<double> lambdas;
  // Choose the largest penalty whose held-out loss is within one standard error
  // of the least.
  bool one_standard_error = false;
};

// The state of a solve after an iteration.
struct FitProgress {
  // The fold that is held out, from 0; or -1 in the fit to all rows.
  int fold = -1;
  // False in the solves of a cross-validation or a path.
  bool is_final = true;
  double lambda = 0.0;
  double l1 = 0.0;
  // Iteration 0 is the starting point.
  int iteration = 0;
  // Estimates, as long as the solver samples the rows.
  double objective = 0.0;
  double gradient_norm = 0.0;
  // Since Fit was called.
  double seconds = 0.0;
  // With FitOptions::progress_needs_model, returns the best model so far.
  std::function<Model()> model;
};

struct FitOptions : LinearObjectiveOptions, SolverSettings {
  CrossValidationOptions cross_validation;
  // In place of penalty.l1. Fills in FitResult::path. The model is that of the
  // penalty which the cross-validation chooses, or else of the smallest.
  std::optional<L1PathOptions> l1_path;

  // Fills in FitResult::coefficients, and solves more accurately for their
  // sake. There are standard errors only without a penalty.
  std::optional<CoefficientOptions> coefficients;

  // A warm start, which may have been fitted to other rows. Features and
  // classes are matched by name, and those that it lacks start at zero. Of
  // several ranks, only rank 0 needs it. Not owned.
  const Model* initial_model = nullptr;

  // For the whole call. Zero means no limit.
  double max_seconds = 0.0;
  // Called after each iteration, on the thread that called Fit. Returning false
  // ends the fit with the status CANCELLED and the best model so far.
  std::function<bool(const FitProgress&)> progress;
  // It costs a copy of the parameters in each iteration.
  bool progress_needs_model = false;
  // Called very often within an iteration, on the same thread, so it must be
  // quick. Returning true ends the fit as `progress` can. Several ranks heed
  // it, and `max_seconds`, only between iterations.
  std::function<bool()> is_cancelled;

  // Whether the result's advice calls the ridge `lambda`. A program whose users
  // know it by another name turns this off, and the advice says "penalty".
  bool advises_on_lambda = true;
};

// Why a fit ended. Of two reasons that ranks give, the later one here wins.
enum class FitStatus {
  CONVERGED,
  // The iteration limit, or the precision of doubles.
  SOLVER_LIMIT,
  TIME_LIMIT,
  CANCELLED,
  // There is no penalty, and the model puts every row in its own class.
  SEPARABLE,
};

// How the models for one penalty did on the rows that they had not seen.
struct CandidateScore {
  double lambda = 0.0;
  double l1 = 0.0;
  // The weighted mean loss, and its standard error over the folds.
  double loss = 0.0;
  double standard_error = 0.0;
  // Accuracy for a classifier, and otherwise the RMSE.
  double metric = 0.0;
  // Of all folds together.
  int iterations = 0;
  bool converged = true;
};

struct CrossValidationResult {
  // From the largest penalty down.
  std::vector<CandidateScore> candidates;
  // The one of least loss, and the one that the model has. They differ only
  // under the one-standard-error rule.
  size_t best = 0;
  size_t chosen = 0;
  // By the callback or the time limit, perhaps before the first candidate.
  bool stopped = false;
};

// One iteration, in the units of the mean loss. The sample sizes and what
// follows them are zero under Ceres's own minimizers.
struct FitIteration {
  int iteration = 0;
  double objective = 0.0;
  double gradient_norm = 0.0;
  double seconds = 0.0;
  SampledIterationSummary sampled;
};

struct FitResult {
  // The iterations of the fit to all rows.
  std::vector<FitIteration> Trace() const;
  // The model at a point of `path`.
  Model ModelAt(const PathPoint& point) const;

  // The best model found, whatever the status.
  Model model;
  FitStatus status = FitStatus::CONVERGED;
  // Why the fit ended, in words.
  std::string message;
  // What the user should be told, a line each: doubts about the model, and what
  // was done with the data.
  std::vector<std::string> warnings;
  std::vector<std::string> notes;

  // Zero-based features whose weights have no finite optimum, because moving
  // one alone lowers the loss for ever; and those whose weights doubles cannot
  // determine accurately, with the number of features for the intercept.
  std::vector<int> unbounded_features;
  std::vector<int> unresolved_features;

  // Of the fit to all rows. The summary's costs are total_weight times the
  // objective.
  double objective = 0.0;
  double gradient_norm = 0.0;
  int iterations = 0;
  double total_weight = 0.0;
  Solver::Summary summary;

  CrossValidationResult cross_validation;
  // With FitOptions::l1_path, from the largest penalty down. After a
  // cross-validation it has a point for each candidate.
  std::vector<PathPoint> path;
  CoefficientTable coefficients;

  // The work of all solves together: see Solver::Summary.
  double fev = 0.0;
  int64_t communication_rounds = 0;
  int64_t communication_bytes = 0;
};

// Returns false, with a message, if there is no model. A fit that stops short
// returns true: see FitResult::status. The data set's arrays may be borrowed
// (see SharedArray); the result does not refer to them.
bool Fit(const Dataset& dataset, const FitOptions& options, FitResult* result,
         std::string* error);

// The same, for the objective that MakeObjective has made of these options.
bool Fit(LinearObjective objective, const FitOptions& options,
         FitResult* result, std::string* error);

// The table for a fit that did not ask for one. The fit is left as it is, so
// the estimates can be more accurate than its model, and use reference levels.
CoefficientTable TabulateCoefficients(LinearObjective objective, FitResult fit,
                                      const CoefficientOptions& options,
                                      int num_threads);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_FIT_H_
