#include "ceres_ext/internal/compare/spread.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceres_ext::internal::compare {
namespace {

using Trace = std::vector<TracePoint>;

double Percentile(const std::vector<double>& sorted, double fraction) {
  const double position = fraction * static_cast<double>(sorted.size() - 1);
  const double below = sorted[static_cast<size_t>(std::floor(position))];
  const double above = sorted[static_cast<size_t>(std::ceil(position))];
  if (std::isinf(above)) return above;
  return below + (position - std::floor(position)) * (above - below);
}

double ValueAt(const Trace& trace, TraceField x, TraceField y, double at,
               AfterTheEnd after_the_end) {
  const auto next = std::partition_point(
      trace.begin(), trace.end(),
      [&](const TracePoint& point) { return point.*x < at; });
  if (next == trace.end()) {
    return after_the_end == AfterTheEnd::LAST_VALUE ? trace.back().*y
                                                    : kNotMeasured;
  }
  const TracePoint& right = *next;
  if (next == trace.begin() || right.*x == at) return right.*y;
  const TracePoint& left = *(next - 1);
  const double share = (at - left.*x) / (right.*x - left.*x);
  return left.*y > 0.0 && right.*y > 0.0
             ? left.*y * std::pow(right.*y / left.*y, share)
             : left.*y + share * (right.*y - left.*y);
}

const TracePoint* FirstWithin(const Trace& trace, double error) {
  for (const TracePoint& point : trace) {
    if (point.training_error <= error) return &point;
  }
  return nullptr;
}

}  // namespace

Spread SpreadOf(std::vector<double> values) {
  values.erase(std::remove_if(values.begin(), values.end(),
                              [](double value) { return std::isnan(value); }),
               values.end());
  if (values.empty()) return {};
  std::sort(values.begin(), values.end());
  return {Percentile(values, 0.1), Percentile(values, 0.5),
          Percentile(values, 0.9)};
}

Spread FinalSpread(const Runs& runs, TraceField field) {
  std::vector<double> values;
  for (const SolverRun& run : runs) {
    if (!run.trace.empty()) values.push_back(run.result().*field);
  }
  return SpreadOf(std::move(values));
}

Spread CostToReach(const Runs& runs, TraceField cost, double error) {
  std::vector<double> costs;
  for (const SolverRun& run : runs) {
    const TracePoint* first = FirstWithin(run.trace, error);
    costs.push_back(first == nullptr ? HUGE_VAL : first->*cost);
  }
  return SpreadOf(std::move(costs));
}

int NumReaching(const Runs& runs, double error) {
  return static_cast<int>(
      std::count_if(runs.begin(), runs.end(), [&](const SolverRun& run) {
        return FirstWithin(run.trace, error) != nullptr;
      }));
}

std::vector<CurvePoint> MedianCurve(const Runs& runs, TraceField x,
                                    TraceField y, AfterTheEnd after_the_end) {
  std::vector<const Trace*> traces;
  for (const SolverRun& run : runs) {
    if (!run.trace.empty() && !std::isnan(run.result().*x)) {
      traces.push_back(&run.trace);
    }
  }
  if (traces.empty()) return {};
  std::sort(traces.begin(), traces.end(), [&](const Trace* a, const Trace* b) {
    return a->back().*x < b->back().*x;
  });

  std::vector<CurvePoint> curve;
  for (const TracePoint& point : *traces[traces.size() / 2]) {
    std::vector<double> values;
    values.reserve(traces.size());
    for (const Trace* trace : traces) {
      values.push_back(ValueAt(*trace, x, y, point.*x, after_the_end));
    }
    const Spread spread = SpreadOf(std::move(values));
    if (std::isfinite(spread.median)) curve.push_back({point.*x, spread});
  }
  return curve;
}

}  // namespace ceres_ext::internal::compare
