#include "problems/fit/internal/candidates.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

// A held-out loss that falls by less than this share counts as level.
constexpr double kLeastGain = 1e-4;

std::vector<double> Descending(std::vector<double> values) {
  std::sort(values.begin(), values.end(), std::greater<>());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

// The least held-out loss of the last `count` candidates, and of those before.
struct LeastLosses {
  LeastLosses(const std::vector<CandidateScore>& scores, size_t count) {
    for (size_t i = 0; i < scores.size(); ++i) {
      double& least = i + count < scores.size() ? earlier : recent;
      least = std::min(least, scores[i].loss);
    }
  }

  double earlier = HUGE_VAL;
  double recent = HUGE_VAL;
};

// Whether each penalised weight is as near to zero as its bounds allow.
bool IsNullModel(const LinearObjective& objective,
                 const std::vector<double>& x) {
  const size_t outputs = objective.num_outputs();
  for (size_t i = 0; i < objective.num_weights(); ++i) {
    const size_t j = i / outputs;
    if (objective.ScaleOf(j) != 0.0 &&
        x[i] !=
            std::clamp(0.0, objective.LowerBound(j), objective.UpperBound(j))) {
      return false;
    }
  }
  return true;
}

// The least l1 under which the null model `x` is optimal: the largest
// |g_j| / s_j among the weights that the loss pulls in a direction that their
// bounds allow.
double LeastL1ThatKeeps(const LinearObjective& objective,
                        const std::vector<double>& x) {
  std::vector<double> gradient;
  MeanLoss(objective, x, &gradient);
  const size_t outputs = objective.num_outputs();
  double least = 0.0;
  for (size_t i = 0; i < objective.num_weights(); ++i) {
    const size_t j = i / outputs;
    const bool may_move = gradient[i] < 0.0 ? x[i] < objective.UpperBound(j)
                                            : x[i] > objective.LowerBound(j);
    if (may_move && objective.ScaleOf(j) != 0.0) {
      least = std::max(least, std::abs(gradient[i]) / objective.ScaleOf(j));
    }
  }
  if (objective.model.intercept && objective.model.intercept_scale > 0.0) {
    least = std::max(
        least, std::abs(gradient.back()) / objective.model.intercept_scale);
  }
  return least;
}

// Fits the intercept and the unpenalised weights, under a penalty so large that
// it holds the others. How large is known only afterwards, so the first try is
// far above what the gradient at zero asks for.
bool FitNullModel(LinearObjective objective, Fitter* fitter,
                  std::vector<double>* x, FitResult* result,
                  std::string* error) {
  constexpr double kMargin = 1e3;
  constexpr SolveRole kRole = {-1, false};
  x->assign(objective.num_parameters(), 0.0);
  objective.ClampToBounds(x);
  double l1 = LeastL1ThatKeeps(objective, *x);
  if (l1 == 0.0) l1 = 1.0;
  do {
    l1 *= kMargin;
    objective.SetL1(l1);
    if (!fitter->Minimize(objective, kRole, x, result, error)) return false;
  } while (result->status == FitStatus::CONVERGED &&
           !IsNullModel(objective, *x));
  fitter->Refine(objective, kRole, x, result);
  return true;
}

// Ends once the held-out loss has clearly risen, for which it must stay a
// standard error above its least. Past `length` candidates, ends as soon as it
// is level; that is judged against the loss of the null model, since on
// separable data it falls by a constant factor for ever.
bool L1SearchSuffices(const CrossValidationResult& search, size_t length) {
  constexpr size_t kPatience = 5;
  const std::vector<CandidateScore>& scores = search.candidates;
  const LeastLosses least(scores, std::min(kPatience, length - 1));
  if (scores.size() >= length) {
    return least.earlier - least.recent <= kLeastGain * scores[0].loss;
  }
  return least.recent > least.earlier + scores[search.best].standard_error;
}

}  // namespace

// Half decades through the default lambda, 1/N, from where the penalty
// outweighs the variance of every feature. Features in different units make
// plateaus on the way, so the search goes on at least to the default, and then
// until two candidates in a row bring no gain.
Candidates RidgeCandidates(const LinearObjective& objective,
                           const FitOptions& options) {
  if (!options.cross_validation.lambdas.empty()) {
    return {Descending(options.cross_validation.lambdas)};
  }
  if (options.penalty.lambda || objective.l1 > 0.0) return {{objective.lambda}};
  double variance = 1.0;
  if (!options.penalty.standardize) {
    const std::vector<double> scales =
        FeatureScales(objective.dataset, objective.communicator);
    if (!scales.empty()) {
      const double largest = *std::max_element(scales.begin(), scales.end());
      variance = std::clamp(largest * largest, 1e-30, 1e30);
    }
  }
  constexpr int kStepsPastDefault = 12;
  const double n = objective.total_weight;
  const auto steps = [](double ratio) {
    return static_cast<int>(std::ceil(2.0 * std::log10(ratio)));
  };
  const auto lambda = [n](int step) { return std::pow(10.0, 0.5 * step) / n; };
  const int usual = std::min(0, steps(variance));
  Candidates candidates;
  for (int step = std::max(usual + 2, steps(variance * n));
       step >= usual - kStepsPastDefault; --step) {
    candidates.values.push_back(lambda(step));
  }
  candidates.suffice = [end = lambda(usual)](const auto& search) {
    const LeastLosses least(search.candidates, 2);
    return search.candidates.back().lambda <= end &&
           least.recent >= (1.0 - kLeastGain) * least.earlier;
  };
  return candidates;
}

// The default path is that of Friedman, Hastie and Tibshirani's glmnet.
bool L1Candidates(const LinearObjective& objective, const FitOptions& options,
                  Fitter* fitter, std::vector<double>* parameters,
                  FitResult* result, Candidates* candidates,
                  std::string* error) {
  const L1PathOptions path = options.l1_path.value_or(L1PathOptions());
  if (!path.values.empty()) {
    *candidates = {Descending(path.values)};
    return true;
  }
  if (!FitNullModel(objective, fitter, parameters, result, error)) return false;
  // The margin covers the null model's error. If the loss pulls at no weight,
  // every penalty gives this model.
  double first = (1.0 + 1e-6) * LeastL1ThatKeeps(objective, *parameters);
  if (first == 0.0) first = 1.0;

  const double rows =
      SumOverRanks(objective.communicator,
                   static_cast<double>(objective.dataset.features.num_rows));
  const double ratio =
      path.ratio.value_or(objective.schema.num_features > rows ? 1e-2 : 1e-4);
  const size_t length = path.length;
  const bool adapts = options.cross_validation.num_folds > 0 && !path.ratio;
  *candidates = Candidates();
  for (size_t i = 0; i < (adapts ? 2 * length : length); ++i) {
    const double share = static_cast<double>(i) / (path.length - 1);
    candidates->values.push_back(first * std::pow(ratio, share));
  }
  if (adapts) {
    candidates->suffice = [length](const CrossValidationResult& search) {
      return L1SearchSuffices(search, length);
    };
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
