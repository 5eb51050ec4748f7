// Medians over seeds, with their spread.

#ifndef CERES_EXT_INTERNAL_COMPARE_SPREAD_H_
#define CERES_EXT_INTERNAL_COMPARE_SPREAD_H_

#include <vector>

#include "ceres_ext/internal/compare/results.h"

namespace ceres_ext::internal::compare {

// The 10th, 50th and 90th percentiles.
struct Spread {
  double low = kNotMeasured;
  double median = kNotMeasured;
  double high = kNotMeasured;
};

// NaNs are left out. Infinities count as the largest values.
Spread SpreadOf(std::vector<double> values);

// Of a field of the runs' results. Runs that did not start are left out.
Spread FinalSpread(const Runs& runs, TraceField field);

// Of `cost` at the first iterate whose training error is at most `error`. For a
// run that never gets there it is infinite.
Spread CostToReach(const Runs& runs, TraceField cost, double error);
int NumReaching(const Runs& runs, double error);

struct CurvePoint {
  double x;
  Spread y;
};

// What a run that has ended contributes to a curve.
enum class AfterTheEnd { LAST_VALUE, NOTHING };

// The spread of `y` against `x`, up to the end of the run of median length.
// Between its iterates a run is interpolated, geometrically where it can be.
std::vector<CurvePoint> MedianCurve(const Runs& runs, TraceField x,
                                    TraceField y, AfterTheEnd after_the_end);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_SPREAD_H_
