#include "ceres_ext/internal/compare/plots.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/compare/figure.h"
#include "ceres_ext/internal/compare/gnuplot.h"
#include "ceres_ext/internal/compare/profile.h"
#include "ceres_ext/internal/compare/tables.h"

namespace ceres_ext::internal::compare {
namespace {

// Smaller errors than this share of the targets' scale are rounding.
constexpr double kErrorFloor = 1e-16;

struct Axis {
  const char* name;
  const char* label;
  TraceField field;
};

constexpr Axis kIterations = {"iteration", "Iterations",
                              &TracePoint::iteration};
constexpr Axis kFev = {"fev", "Full evaluations (FEV)", &TracePoint::fev};
constexpr Axis kSeconds = {"seconds", "Seconds", &TracePoint::seconds};
constexpr Axis kError = {"error", "Error f − f*", &TracePoint::training_error};
constexpr Axis kTestLoss = {"test_loss", "Test loss", &TracePoint::test_loss};
constexpr Axis kEta = {"eta", "Forcing term η", &TracePoint::eta};
constexpr Axis kFunctionSample = {"function_sample",
                                  "Terms in the function sample",
                                  &TracePoint::function_sample_size};
constexpr Axis kHessianSample = {"hessian_sample",
                                 "Terms in the Hessian sample",
                                 &TracePoint::hessian_sample_size};
constexpr Axis kCg = {"cg", "CG iterations", &TracePoint::cg_iterations};

Figure CurveFigure(const Results& results, const ProblemResults& problem,
                   const Axis& y, const Axis& x, AfterTheEnd after_the_end) {
  Figure figure = {Format("%s_by_%s", y.name, x.name), Figure::Kind::kCurves,
                   x.label, y.label};
  if (y.field == kError.field && problem.target_scale > 0.0) {
    figure.floor = kErrorFloor * problem.target_scale;
  }
  for (size_t s = 0; s < results.solvers.size(); ++s) {
    auto curve = MedianCurve(problem.runs[s], x.field, y.field, after_the_end);
    if (curve.empty()) continue;
    figure.series.push_back({&results.solvers[s], std::move(curve)});
  }
  return figure;
}

Figure TargetFigure(const Results& results, const ProblemResults& problem,
                    const Axis& cost) {
  Figure figure = {
      Format("%s_to_reach", cost.name), Figure::Kind::kBars,
      problem.target_scale == 1.0 ? "Error reached" : "Relative error reached",
      cost.label};
  const std::vector<double>& targets = results.options.targets;
  for (const double target : targets)
    figure.slots.push_back(TargetText(target));
  // Each target has a slot of width 1, where the solvers stand side by side.
  const double spacing = 0.7 / static_cast<double>(results.solvers.size());
  for (size_t s = 0; s < results.solvers.size(); ++s) {
    const Runs& runs = problem.runs[s];
    if (std::isnan(FinalSpread(runs, cost.field).median)) continue;
    Series& series = figure.series.emplace_back();
    series.solver = &results.solvers[s];
    for (size_t slot = 0; slot < targets.size(); ++slot) {
      const double error = targets[slot] * problem.target_scale;
      const size_t count = NumReaching(runs, error);
      series.points.push_back({static_cast<double>(slot) - 0.35 +
                                   spacing * (static_cast<double>(s) + 0.5),
                               CostToReach(runs, cost.field, error)});
      series.notes.push_back(
          count == runs.size() ? "" : Format("%zu of %zu", count, runs.size()));
    }
  }
  return figure;
}

Figure ProfileFigure(const Results& results, const Axis& cost, double target) {
  const std::string text = TargetText(target);
  Figure figure = {Format("profile_%s_%s", cost.name, text.c_str()),
                   Figure::Kind::kSteps,
                   Format("%s over the best solver's",
                          cost.field == kFev.field ? "FEV" : "Seconds"),
                   Format("Share of %zu problems solved to %s",
                          results.problems.size(), text.c_str())};
  auto ratios = PerformanceRatios(results, cost.field, target);
  for (size_t s = 0; s < ratios.size(); ++s) {
    std::vector<double>& own = ratios[s];
    if (own.empty()) continue;
    Series& series = figure.series.emplace_back();
    series.solver = &results.solvers[s];
    std::vector<double> corners = own;
    corners.push_back(1.0);
    std::sort(corners.begin(), corners.end());
    corners.erase(std::unique(corners.begin(), corners.end()), corners.end());
    for (const double factor : corners) {
      const double share =
          NumWithin(own, factor) / static_cast<double>(own.size());
      if (std::isinf(factor)) break;
      series.points.push_back({factor, {share, share, share}});
    }
  }
  return figure;
}

// Calls add(section, problem, figure) for each.
template <typename Add>
void ForEachFigure(const Results& results, const Add& add) {
  const int count = static_cast<int>(results.problems.size());
  for (const double target : results.options.targets) {
    if (count == 1) break;
    for (const Axis& cost : {kSeconds, kFev}) {
      add("Performance profiles", -1, ProfileFigure(results, cost, target));
    }
  }
  if (results.problems.size() > kMaxDetailedProblems) return;
  for (int i = 0; i < count; ++i) {
    const ProblemResults& problem = results.problems[i];
    const auto add_curves = [&](const char* section, const Axis& y,
                                const Axis& x, AfterTheEnd after_the_end) {
      add(section, i, CurveFigure(results, problem, y, x, after_the_end));
    };
    if (count == 1) {
      add_curves("Error", kError, kIterations, AfterTheEnd::LAST_VALUE);
    }
    for (const Axis& x : {kFev, kSeconds}) {
      add_curves("Error", kError, x, AfterTheEnd::LAST_VALUE);
    }
    if (count > 1) continue;
    for (const Axis& cost : {kFev, kSeconds}) {
      add("Cost to reach an accuracy", i, TargetFigure(results, problem, cost));
    }
    for (const Axis& x : {kIterations, kFev}) {
      add_curves("Test loss", kTestLoss, x, AfterTheEnd::LAST_VALUE);
    }
    for (const Axis& y : {kEta, kHessianSample, kFunctionSample, kCg}) {
      add_curves("Inside the Newton methods", y, kIterations,
                 AfterTheEnd::NOTHING);
    }
  }
}

bool Draw(const Figure& figure, bool wants_pdf, Plot* plot,
          std::string* error) {
  if (!RunGnuplot(GnuplotScript(figure, Medium::kSvg), &plot->svg, error) ||
      (wants_pdf &&
       !RunGnuplot(GnuplotScript(figure, Medium::kPdf), &plot->pdf, error))) {
    return false;
  }
  plot->svg.erase(0, plot->svg.find("<svg"));
  if (plot->svg.rfind("</svg>") != std::string::npos) return true;
  *error = "gnuplot drew no SVG image; install gnuplot-nox";
  return false;
}

}  // namespace

bool DrawPlots(const Results& results, std::vector<Plot>* plots,
               std::string* error) {
  bool works = true;
  ForEachFigure(results, [&](const char* section, int problem, Figure figure) {
    if (!works || figure.series.empty()) return;
    if (problem >= 0 && results.problems.size() > 1) {
      figure.name = Format("problem%d_%s", problem + 1, figure.name.c_str());
    }
    Plot plot = {figure.name, section, problem, "", ""};
    works = Draw(figure, results.options.pdf, &plot, error);
    if (works) plots->push_back(std::move(plot));
  });
  return works;
}

}  // namespace ceres_ext::internal::compare
