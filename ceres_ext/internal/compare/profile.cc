#include "ceres_ext/internal/compare/profile.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/compare/spread.h"

namespace ceres_ext::internal::compare {

std::vector<std::vector<double>> PerformanceRatios(const Results& results,
                                                   TraceField cost,
                                                   double target) {
  std::vector<std::vector<double>> ratios(results.solvers.size());
  std::vector<bool> is_measured(ratios.size());
  for (const ProblemResults& problem : results.problems) {
    // A cost of zero, at the start, ties with the least that is positive.
    double least = HUGE_VAL;
    for (size_t s = 0; s < ratios.size(); ++s) {
      const Runs& runs = problem.runs[s];
      if (!std::isnan(FinalSpread(runs, cost).median)) is_measured[s] = true;
      const double own =
          CostToReach(runs, cost, target * problem.target_scale).median;
      ratios[s].push_back(std::isnan(own) ? HUGE_VAL : own);
      if (own > 0.0) least = std::min(least, own);
    }
    for (std::vector<double>& own : ratios) {
      if (std::isfinite(own.back())) {
        own.back() = std::max(own.back() / least, 1.0);
      }
    }
  }
  for (size_t s = 0; s < ratios.size(); ++s) {
    if (!is_measured[s]) ratios[s].clear();
  }
  return ratios;
}

int NumWithin(const std::vector<double>& ratios, double factor) {
  return static_cast<int>(std::count_if(
      ratios.begin(), ratios.end(),
      [&](double ratio) { return std::isfinite(ratio) && ratio <= factor; }));
}

}  // namespace ceres_ext::internal::compare
