// Performance profiles: E. Dolan and J. More, "Benchmarking optimization
// software with performance profiles", Mathematical Programming 91 (2002).

#ifndef CERES_EXT_INTERNAL_COMPARE_PROFILE_H_
#define CERES_EXT_INTERNAL_COMPARE_PROFILE_H_

#include <vector>

#include "ceres_ext/internal/compare/results.h"

namespace ceres_ext::internal::compare {

// For each solver and then each problem: its median cost to reach the target,
// over the least such cost of any solver. A ratio is infinite where the median
// run does not get there, or the solver did not run. A solver whose traces lack
// that cost has no ratios.
std::vector<std::vector<double>> PerformanceRatios(const Results& results,
                                                   TraceField cost,
                                                   double target);

// The problems whose ratio is finite, and at most `factor`.
int NumWithin(const std::vector<double>& ratios, double factor);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_PROFILE_H_
