#include "problems/fit/internal/resolve_penalty.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

bool CheckStrength(const char* name, double of_mean, double of_sum,
                   std::string* error) {
  if (!(of_mean >= 0.0)) {
    *error = Format("`%s`: must be at least 0", name);
  } else if (std::isinf(of_mean) || std::isinf(of_sum)) {
    *error = Format("`%s`: the penalty overflows", name);
  } else {
    return true;
  }
  return false;
}

bool ResolveStrengths(const Penalty& penalty, LinearObjective* objective,
                      std::string* error) {
  if (const std::optional<double> ratio = penalty.l1_ratio) {
    if (!(*ratio > 0.0 && *ratio <= 1.0) || penalty.lambda) {
      *error = penalty.lambda ? "`l1_ratio`: takes the place of `lambda`"
                              : "`l1_ratio`: must be above 0 and at most 1";
      return false;
    }
    objective->l1_ratio = ratio;
  }
  const double n = objective->total_weight;
  if (penalty.lambda && !penalty.against_sum) {
    objective->SetLambda(*penalty.lambda);
  } else {
    objective->model.ridge = penalty.lambda.value_or(penalty.l1 > 0.0 ? 0 : 1);
    objective->lambda = objective->model.ridge / n;
  }
  objective->SetL1(penalty.against_sum ? penalty.l1 / n : penalty.l1);
  return CheckStrength("l1", objective->l1, objective->l1 * n, error) &&
         CheckStrength("lambda", objective->lambda, objective->model.ridge,
                       error);
}

bool ResolveScales(const Penalty& penalty, LinearObjective* objective,
                   std::string* error) {
  std::vector<double>& scales = objective->model.feature_scales;
  const int n = objective->schema.num_features;
  if (penalty.standardize) {
    if (!CheckData(*objective, error)) return false;
    scales = FeatureScales(objective->dataset, objective->communicator);
  }
  for (const int j : penalty.unpenalized) {
    if (j < 0 || j >= n) {
      *error = Format("`unpenalized`: %d is not one of the %d features", j, n);
      return false;
    }
    scales.resize(n, 1.0);
    scales[j] = 0.0;
  }
  return true;
}

// Keeps a list only if it holds a bound other than `none`.
bool TakeBounds(const char* name, const std::vector<double>& given, double none,
                size_t num_features, std::vector<double>* kept,
                std::string* error) {
  if (!given.empty() && given.size() != num_features) {
    *error = Format("`%s`: has %zu entries for %zu features", name,
                    given.size(), num_features);
    return false;
  }
  if (std::any_of(given.begin(), given.end(),
                  [none](double bound) { return bound != none; })) {
    *kept = given;
  }
  return true;
}

bool ResolveBounds(const Penalty& penalty, LinearObjective* objective,
                   std::string* error) {
  const int n = objective->schema.num_features;
  if (!TakeBounds("lower_bounds", penalty.lower_bounds, -HUGE_VAL, n,
                  &objective->lower_bounds, error) ||
      !TakeBounds("upper_bounds", penalty.upper_bounds, HUGE_VAL, n,
                  &objective->upper_bounds, error)) {
    return false;
  }
  for (int j = 0; objective->has_bounds() && j < n; ++j) {
    const double lower = objective->LowerBound(j);
    const double upper = objective->UpperBound(j);
    if (lower <= upper && lower < HUGE_VAL && upper > -HUGE_VAL) continue;
    *error =
        Format("no weight of the feature %s is within its bounds, %g to %g",
               objective->schema.FeatureName(j).c_str(), lower, upper);
    return false;
  }
  return true;
}

}  // namespace

bool ResolvePenalty(const Penalty& penalty, LinearObjective* objective,
                    std::string* error) {
  return ResolveStrengths(penalty, objective, error) &&
         ResolveScales(penalty, objective, error) &&
         ResolveBounds(penalty, objective, error);
}

}  // namespace ceres_ext::problems::internal
