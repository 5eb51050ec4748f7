#include "problems/fit/fit.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/interruption.h"
#include "problems/fit/internal/fitter.h"
#include "problems/fit/internal/inference.h"
#include "problems/fit/internal/penalty_search.h"
#include "problems/fit/internal/separation.h"
#include "problems/fit/internal/statistics.h"
#include "problems/fit/internal/warm_start.h"

namespace ceres_ext::problems {
namespace {

bool AllPositive(const std::vector<double>& values) {
  return std::all_of(values.begin(), values.end(),
                     [](double x) { return x > 0.0 && x < HUGE_VAL; });
}

bool CheckL1Path(const L1PathOptions& path, const FitOptions& options,
                 std::string* error) {
  constexpr int kMaxLength = 100000;
  if (options.penalty.l1 != 0.0) {
    *error = "`l1_path`: takes the place of `l1`";
  } else if (!options.cross_validation.lambdas.empty()) {
    *error = "`lambdas`: only one of lambda and l1 can be searched for";
  } else if (!AllPositive(path.values)) {
    *error = "`l1_path.values`: expected positive numbers";
  } else if (path.length < 2 || path.length > kMaxLength) {
    *error =
        internal::Format("`l1_path.length`: must be from 2 to %d", kMaxLength);
  } else if (path.ratio && !(*path.ratio >= 1e-100 && *path.ratio < 1.0)) {
    *error = "`l1_path.ratio`: must be at least 1e-100, and below 1";
  } else {
    return true;
  }
  return false;
}

bool CheckFitOptions(const FitOptions& options, std::string* error) {
  const CrossValidationOptions& search = options.cross_validation;
  const Penalty& penalty = options.penalty;
  if (search.num_folds != 0 && search.num_folds < 2) {
    *error = "`num_folds`: needs at least 2 folds";
  } else if (!AllPositive(search.lambdas)) {
    *error = "`lambdas`: expected positive numbers";
  } else if (search.one_standard_error && search.num_folds == 0) {
    *error = "`one_standard_error`: needs `num_folds`";
  } else if (penalty.l1_ratio && !search.lambdas.empty()) {
    *error = "`l1_ratio`: takes the place of `lambdas`";
  } else if (penalty.l1_ratio && penalty.l1 == 0.0 && !options.l1_path) {
    *error = "`l1_ratio`: needs an L1 penalty";
  } else if (!(options.max_seconds >= 0.0)) {
    *error = "`max_seconds`: must be at least 0";
  } else if (options.coefficients &&
             !(options.coefficients->confidence > 0.0 &&
               options.coefficients->confidence < 1.0)) {
    *error = "`confidence`: must be between 0 and 1";
  } else if (options.num_threads < 1) {
    *error = "`num_threads`: must be at least 1";
  } else {
    return !options.l1_path || CheckL1Path(*options.l1_path, options, error);
  }
  return false;
}

// Leaves `parameters` empty for a start at zero.
bool FindStart(const LinearObjective& objective, const Model* initial,
               std::vector<double>* parameters, std::string* error) {
  Communicator* communicator = objective.communicator;
  if (communicator != nullptr && communicator->rank() != 0) initial = nullptr;
  if (internal::SumOverRanks(communicator, initial ? 1.0 : 0.0) == 0.0) {
    return true;
  }
  // The other ranks add zeros to what rank 0 has.
  parameters->resize(objective.num_parameters());
  const bool ok =
      initial == nullptr ||
      internal::ParametersFromModel(*initial, objective, parameters, error);
  if (!internal::AgreeOnError(communicator, ok, error)) {
    *error = "`initial_model`: " + *error;
    return false;
  }
  internal::SumOverRanks(communicator, parameters);
  return true;
}

std::string ListFeatures(const InputSchema& schema,
                         const std::vector<int>& features) {
  std::vector<std::string> names;
  names.reserve(features.size());
  const FeatureNamer name_of(schema);
  for (const int j : features) {
    names.push_back(j < schema.num_features ? name_of(j) : "(intercept)");
  }
  return internal::AbbreviateList(names);
}

// What the messages say of a ridge.
struct RidgeAdvice {
  const char* add;
  const char* add_as_separable;
  const char* raise;
};

constexpr RidgeAdvice kLambdaAdvice = {
    "use lambda > 0", "with lambda = 0; use lambda > 0, such as the default",
    "raise lambda"};
constexpr RidgeAdvice kPenaltyAdvice = {
    "use a penalty", "without a penalty; use one", "strengthen the penalty"};

void CheckForSeparation(const LinearObjective& objective,
                        const RidgeAdvice& advice, FitResult* result) {
  if (internal::MayBeSeparable(objective) &&
      internal::SeparatesClasses(objective, result->model)) {
    result->status = FitStatus::SEPARABLE;
    return;
  }
  result->unbounded_features = internal::UnboundedFeatures(objective);
  if (result->unbounded_features.empty()) return;
  const Link link = Describe(objective.model.loss).link;
  const char* which = link == Link::LOG     ? "occur only with a target of 0"
                      : link == Link::LOGIT ? "point to one class only"
                                            : "rule out a class";
  result->warnings.push_back(internal::Format(
      "no finite optimum exists for the weights of features that %s (%s); %s",
      which, ListFeatures(objective.schema, result->unbounded_features).c_str(),
      objective.is_penalized() ? "penalise them" : advice.add));
}

std::string ExplainStop(FitStatus status) {
  return status == FitStatus::CANCELLED ? "interrupted"
                                        : "reached `max_seconds`";
}

std::string ExplainStatus(const FitResult& result, bool search_was_cut,
                          const RidgeAdvice& advice) {
  if (result.status == FitStatus::CONVERGED) return result.summary.message;
  if (result.status == FitStatus::SEPARABLE) {
    return std::string(
               "the classes are separable, so no finite optimum exists ") +
           advice.add_as_separable;
  }
  const std::string when =
      result.cross_validation.stopped ? " during the cross-validation"
      : search_was_cut
          ? " along the path"
          : internal::Format(" after %d iterations", result.iterations);
  if (internal::WasCutShort(result.status))
    return ExplainStop(result.status) + when;
  if (!result.unresolved_features.empty()) {
    return "no convergence" + when +
           ": double precision cannot determine the weights of " +
           ListFeatures(result.model.input, result.unresolved_features) +
           " accurately; centre or rescale these columns, drop those that "
           "nearly repeat others, or " +
           advice.raise;
  }
  std::string reason = result.summary.message;
  if (!reason.empty() && reason.back() == '.') reason.pop_back();
  return "no convergence" + when + " (" + reason + ")";
}

}  // namespace

std::vector<FitIteration> FitResult::Trace() const {
  std::vector<FitIteration> trace;
  trace.reserve(summary.iterations.size());
  for (size_t i = 0; i < summary.iterations.size(); ++i) {
    const ceres::IterationSummary& row = summary.iterations[i];
    SampledIterationSummary sampled;
    if (i < summary.sampled_iterations.size()) {
      sampled = summary.sampled_iterations[i];
      sampled.nu /= total_weight;
      sampled.directional_derivative /= total_weight;
      sampled.step_curvature /= total_weight;
    }
    trace.push_back({row.iteration, row.cost / total_weight,
                     row.gradient_norm / total_weight,
                     row.cumulative_time_in_seconds, sampled});
  }
  return trace;
}

Model FitResult::ModelAt(const PathPoint& point) const {
  Model there = model;
  there.lambda = point.lambda;
  there.l1 = point.l1;
  there.intercept = point.intercept;
  std::fill(there.weights.begin(), there.weights.end(), 0.0);
  for (size_t i = 0; i < point.places.size(); ++i) {
    there.weights[point.places[i]] = point.weights[i];
  }
  return there;
}

bool Fit(const Dataset& dataset, const FitOptions& options, FitResult* result,
         std::string* error) {
  LinearObjective objective;
  return MakeObjective(dataset, options, &objective, error) &&
         Fit(std::move(objective), options, result, error);
}

bool Fit(LinearObjective objective, const FitOptions& options,
         FitResult* result, std::string* error) {
  // The initial model may be the one in `result`.
  std::vector<double> parameters;
  if (!CheckFitOptions(options, error) ||
      !FindStart(objective, options.initial_model, &parameters, error)) {
    return false;
  }
  *result = FitResult();
  result->notes = std::move(objective.notes);
  internal::Fitter fitter(objective, options);
  if ((options.cross_validation.num_folds > 0 || options.l1_path) &&
      !internal::SearchPenalties(options, &fitter, &objective, &parameters,
                                 result, error)) {
    return false;
  }
  const FitStatus search_status = result->status;
  const bool search_was_cut = internal::WasCutShort(search_status);
  if ((search_was_cut || !options.l1_path) &&
      !fitter.Minimize(objective, {}, &parameters, result, error)) {
    return false;
  }
  if (search_was_cut) result->status = search_status;
  std::string reason;
  if (options.coefficients && result->status == FitStatus::CONVERGED &&
      !internal::CanHaveErrors(objective, &reason)) {
    fitter.Refine(objective, {}, &parameters, result);
  }
  result->model = objective.ToModel(std::move(parameters));
  const RidgeAdvice& advice =
      options.advises_on_lambda ? kLambdaAdvice : kPenaltyAdvice;
  CheckForSeparation(objective, advice, result);
  result->message = ExplainStatus(*result, search_was_cut, advice);
  if (options.coefficients) {
    std::optional<FitStatus> stop;
    // Ranks must stop together.
    const ::ceres_ext::internal::Interruption interruption([&] {
      if (objective.communicator == nullptr) stop = fitter.ReasonToStop();
      return stop.has_value();
    });
    internal::TabulateCoefficients(objective, *options.coefficients,
                                   options.num_threads, result);
    if (stop) {
      result->status = *stop;
      result->message = ExplainStop(*stop) + " during the standard errors";
    }
  }
  return true;
}

CoefficientTable TabulateCoefficients(LinearObjective objective, FitResult fit,
                                      const CoefficientOptions& options,
                                      int num_threads) {
  objective.SetL1(fit.model.l1);
  objective.SetLambda(fit.model.lambda);
  internal::TabulateCoefficients(objective, options, num_threads, &fit);
  return std::move(fit.coefficients);
}

}  // namespace ceres_ext::problems
