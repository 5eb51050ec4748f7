// Medians over seeds, with their spread.

#ifndef TOOLS_COMPARE_SPREAD_H_
#define TOOLS_COMPARE_SPREAD_H_

#include <vector>

#include "tools/compare/comparison.h"

namespace ceres_ext::tools {

// The 10th, 50th and 90th percentiles.
struct Spread {
  double low = kNotMeasured;
  double median = kNotMeasured;
  double high = kNotMeasured;
};

// NaNs are left out. Infinities count as the largest values.
Spread SpreadOf(std::vector<double> values);

// Of a field of the runs' results. Runs that did not start are left out.
Spread FinalSpread(const std::vector<SolverRun>& runs, TraceField field);

// Of `cost` at the first iterate whose training error is at most `target`. For
// a run that never gets there it is infinite.
Spread CostToReach(const std::vector<SolverRun>& runs, TraceField cost,
                   double target);

struct CurvePoint {
  double x;
  Spread y;
};

// What a run that has ended contributes to a curve.
enum class AfterTheEnd { LAST_VALUE, NOTHING };

// The spread of `y` against `x`, up to the end of the run of median length.
// Between its iterates a run is interpolated, geometrically where it can be.
std::vector<CurvePoint> MedianCurve(const std::vector<SolverRun>& runs,
                                    TraceField x, TraceField y,
                                    AfterTheEnd after_the_end);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_SPREAD_H_
