#include "problems/fit/internal/penalty_search.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "problems/fit/internal/candidates.h"
#include "problems/fit/internal/continuation.h"
#include "problems/fit/internal/cross_validator.h"
#include "problems/fit/internal/folds.h"
#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

PathPoint MakePathPoint(const LinearObjective& objective,
                        const std::vector<double>& x, const FitResult& solve) {
  PathPoint point;
  point.l1 = objective.l1;
  point.lambda = objective.lambda;
  point.objective = solve.objective;
  point.iterations = solve.iterations;
  point.converged = solve.status == FitStatus::CONVERGED;
  const int size = static_cast<int>(objective.num_weights());
  for (int i = 0; i < size; ++i) {
    if (x[i] == 0.0) continue;
    point.weights.push_back(x[i]);
    point.places.push_back(i);
  }
  point.intercept.assign(x.begin() + size, x.end());
  point.intercept.resize(objective.num_outputs());
  return point;
}

std::vector<double> ParametersAt(const LinearObjective& objective,
                                 const PathPoint& point) {
  std::vector<double> x(objective.num_parameters());
  for (size_t i = 0; i < point.places.size(); ++i) {
    x[point.places[i]] = point.weights[i];
  }
  if (objective.model.intercept) {
    std::copy_backward(point.intercept.begin(), point.intercept.end(), x.end());
  }
  return x;
}

// Copies what Fitter::Minimize says about its last solve.
void CopySolve(const FitResult& from, FitResult* to) {
  to->status = from.status;
  to->summary = from.summary;
  to->objective = from.objective;
  to->gradient_norm = from.gradient_norm;
  to->iterations = from.iterations;
  to->total_weight = from.total_weight;
  to->unresolved_features = from.unresolved_features;
}

// The one-standard-error rule is Breiman, Friedman, Olshen and Stone's.
void AddScore(const CandidateScore& score, bool one_standard_error,
              CrossValidationResult* search) {
  std::vector<CandidateScore>& scores = search->candidates;
  scores.push_back(score);
  if (score.loss < scores[search->best].loss) search->best = scores.size() - 1;
  const CandidateScore& best = scores[search->best];
  search->chosen = one_standard_error ? 0 : search->best;
  while (search->chosen < search->best &&
         !(scores[search->chosen].loss <= best.loss + best.standard_error)) {
    ++search->chosen;
  }
}

void WarnOfUnconvergedPoints(FitResult* result) {
  const std::vector<PathPoint>& path = result->path;
  const auto count = std::count_if(path.begin(), path.end(),
                                   [](const auto& p) { return !p.converged; });
  if (count == 0) return;
  result->warnings.push_back(Format(
      "%td of the path's %zu fits did not converge", count, path.size()));
}

bool WalkRidges(const FitOptions& options, CrossValidator* validator,
                LinearObjective* objective, std::vector<double>* parameters,
                FitResult* result, std::string* error) {
  const Candidates candidates = RidgeCandidates(*objective, options);
  CrossValidationResult& search = result->cross_validation;
  for (const double lambda : candidates.values) {
    CandidateScore score = {lambda, objective->l1};
    if (!validator->Score(&score, error)) return false;
    if (WasCutShort(result->status)) break;
    AddScore(score, options.cross_validation.one_standard_error, &search);
    if (search.best + 1 == search.candidates.size()) {
      *parameters = validator->MeanParameters();
    }
    if (candidates.suffice && candidates.suffice(search)) break;
  }
  if (!search.candidates.empty()) {
    objective->SetLambda(search.candidates[search.chosen].lambda);
  }
  return true;
}

// `validator` may be null.
bool WalkL1Path(const FitOptions& options, const Candidates& candidates,
                Fitter* fitter, CrossValidator* validator,
                LinearObjective* objective, std::vector<double>* parameters,
                FitResult* result, std::string* error) {
  CrossValidationResult& search = result->cross_validation;
  Continuation all_rows(-1, *parameters);
  std::vector<FitResult> solves;
  for (const double l1 : candidates.values) {
    objective->SetL1(l1);
    if (!all_rows.MoveTo(*objective, fitter, result, error)) return false;
    if (WasCutShort(result->status)) break;
    PathPoint point = MakePathPoint(*objective, all_rows.parameters(), *result);
    CopySolve(*result, &solves.emplace_back());
    if (validator != nullptr) {
      CandidateScore score = {objective->lambda, l1};
      if (!validator->Score(&score, error)) return false;
      if (WasCutShort(result->status)) break;
      AddScore(score, options.cross_validation.one_standard_error, &search);
    }
    result->path.push_back(std::move(point));
    if (candidates.suffice && candidates.suffice(search)) break;
  }
  const bool is_cut = WasCutShort(result->status);
  if (result->path.empty() || (is_cut && validator == nullptr)) {
    *parameters = all_rows.parameters();
  } else {
    const size_t chosen = validator ? search.chosen : result->path.size() - 1;
    objective->SetL1(result->path[chosen].l1);
    *parameters = ParametersAt(*objective, result->path[chosen]);
    if (!is_cut) CopySolve(solves[chosen], result);
  }
  WarnOfUnconvergedPoints(result);
  return true;
}

}  // namespace

bool SearchPenalties(const FitOptions& options, Fitter* fitter,
                     LinearObjective* objective,
                     std::vector<double>* parameters, FitResult* result,
                     std::string* error) {
  const int num_folds = options.cross_validation.num_folds;
  std::vector<int> folds;
  if (!CheckData(*objective, error) ||
      (num_folds > 0 &&
       !AssignFolds(*objective, num_folds, options.subsampled_newton.seed,
                    &folds, &result->warnings, error))) {
    return false;
  }
  Candidates l1_values;
  if (options.l1_path) {
    if (!options.penalty.lambda) objective->SetLambda(0.0);
    if (!L1Candidates(*objective, options, fitter, parameters, result,
                      &l1_values, error)) {
      return false;
    }
  }
  if (num_folds == 0) {
    return WalkL1Path(options, l1_values, fitter, nullptr, objective,
                      parameters, result, error);
  }
  CrossValidator validator(*objective, std::move(folds), num_folds, *parameters,
                           fitter, result);
  const bool ok = options.l1_path
                      ? WalkL1Path(options, l1_values, fitter, &validator,
                                   objective, parameters, result, error)
                      : WalkRidges(options, &validator, objective, parameters,
                                   result, error);
  result->cross_validation.stopped = WasCutShort(result->status);
  return ok;
}

}  // namespace ceres_ext::problems::internal
