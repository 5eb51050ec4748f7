#include "tools/compare/plots.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "tools/common/text.h"
#include "tools/compare/gnuplot.h"
#include "tools/compare/spread.h"

namespace ceres_ext::tools {
namespace {

// Smaller values, which for errors are rounding, are drawn as this one.
constexpr double kPlotFloor = 1e-16;

struct Axis {
  const char* name;
  const char* label;
  TraceField field;
};

constexpr Axis kIterations = {"iteration", "Iterations",
                              &TracePoint::iteration};
constexpr Axis kFev = {"fev", "Full evaluations (FEV)", &TracePoint::fev};
constexpr Axis kSeconds = {"seconds", "Seconds", &TracePoint::seconds};
constexpr Axis kError = {"error", "Training error f − f*",
                         &TracePoint::training_error};
constexpr Axis kTestLoss = {"test_loss", "Test loss", &TracePoint::test_loss};
constexpr Axis kEta = {"eta", "Forcing term η", &TracePoint::eta};
constexpr Axis kFunctionSample = {"function_sample",
                                  "Rows in the function sample",
                                  &TracePoint::function_sample_size};
constexpr Axis kHessianSample = {"hessian_sample", "Rows in the Hessian sample",
                                 &TracePoint::hessian_sample_size};
constexpr Axis kCg = {"cg", "CG iterations", &TracePoint::cg_iterations};

struct Series {
  Contender contender;
  std::vector<CurvePoint> points;
};

struct Figure {
  std::string name;
  std::string section;
  const char* x_label;
  const char* y_label;
  // Points with error bars over the target errors, in place of lines.
  bool by_target = false;
  std::vector<Series> series;
};

Figure CurveFigure(const Comparison& comparison, const char* section,
                   const Axis& y, const Axis& x, AfterTheEnd after_the_end) {
  Figure figure = {
      Format("%s_by_%s", y.name, x.name), section, x.label, y.label, false, {}};
  for (const auto& [contender, runs] : comparison.contenders) {
    auto curve = MedianCurve(runs, x.field, y.field, after_the_end);
    if (!curve.empty()) figure.series.push_back({contender, std::move(curve)});
  }
  return figure;
}

Figure TargetFigure(const Comparison& comparison, const Axis& cost) {
  Figure figure = {Format("%s_to_reach", cost.name),
                   "Cost to reach an accuracy",
                   "Training error reached",
                   cost.label,
                   true,
                   {}};
  // Each target has a slot of width 1, where the contenders stand side by side.
  const double spacing =
      0.7 / static_cast<double>(comparison.contenders.size());
  double offset = (spacing - 0.7) / 2;
  for (const auto& [contender, runs] : comparison.contenders) {
    Series series = {contender, {}};
    for (size_t slot = 0; slot < kTargetErrors.size(); ++slot) {
      Spread spread = CostToReach(runs, cost.field, kTargetErrors[slot]);
      if (!std::isfinite(spread.median)) continue;
      if (std::isinf(spread.high)) spread.high = spread.median;
      series.points.push_back({static_cast<double>(slot) + offset, spread});
    }
    if (!series.points.empty()) figure.series.push_back(std::move(series));
    offset += spacing;
  }
  return figure;
}

std::vector<Figure> Figures(const Comparison& comparison) {
  std::vector<Figure> figures;
  for (const Axis& x : {kIterations, kFev, kSeconds}) {
    figures.push_back(CurveFigure(comparison, "Training error", kError, x,
                                  AfterTheEnd::LAST_VALUE));
  }
  figures.push_back(TargetFigure(comparison, kFev));
  figures.push_back(TargetFigure(comparison, kSeconds));
  for (const Axis& x : {kIterations, kFev}) {
    figures.push_back(CurveFigure(comparison, "Test loss", kTestLoss, x,
                                  AfterTheEnd::LAST_VALUE));
  }
  for (const Axis& y : {kEta, kHessianSample, kFunctionSample, kCg}) {
    figures.push_back(CurveFigure(comparison, "Inside the Newton methods", y,
                                  kIterations, AfterTheEnd::NOTHING));
  }
  return figures;
}

// The values on an axis, which is logarithmic if they span a wide range.
class Extent {
 public:
  void Add(double value) {
    if (value > 0.0) least_ = std::min(least_, value);
    most_ = std::max(most_, value);
  }

  bool is_logarithmic() const { return most_ > 60.0 * least_; }

  std::string Settings(char axis) const {
    if (!is_logarithmic()) {
      return Format("set %crange [0:%g]\n", axis,
                    most_ > 0.0 ? 1.05 * most_ : 1.0);
    }
    const bool plain = least_ >= 1e-3 && most_ < 1e6;
    return Format("set logscale %c\nset %crange [%g:%g]\nset format %c '%s'\n",
                  axis, axis, std::max(least_, kPlotFloor) / 1.5, 1.5 * most_,
                  axis, plain ? "%g" : "10^{%T}");
  }

 private:
  double least_ = std::numeric_limits<double>::infinity();
  double most_ = 0.0;
};

std::string FrameSettings(const Figure& figure) {
  const size_t key_rows = (figure.series.size() + 2) / 3;
  std::string script = Format(
      "set encoding utf8\n"
      "set terminal svg size 560,440 dynamic name '%s' font 'sans-serif,14' "
      "background 'white'\n"
      "set tmargin 1.8\nset lmargin 10\nset rmargin 2.5\nset bmargin %g\n"
      "set border 3\nset tics nomirror\nset grid lc rgb '#dddddd' dt solid\n"
      "set key at screen 0.53, screen 0.01 center bottom vertical maxrows %zu "
      "samplen 2.5 spacing 1.15 Left reverse noenhanced font ',13'\n"
      "set style fill transparent solid 0.15 noborder\n"
      "set xlabel '%s' noenhanced\nset ylabel '%s' noenhanced\n",
      figure.name.c_str(), 4.0 + 1.1 * static_cast<double>(key_rows), key_rows,
      figure.x_label, figure.y_label);
  if (!figure.by_target) return script;
  script += "set xrange [-0.5:2.5]\nset grid noxtics\nset xtics ()\n";
  for (size_t slot = 0; slot < kTargetErrors.size(); ++slot) {
    script += Format("set xtics add ('10^{%.0f}' %zu)\n",
                     std::log10(kTargetErrors[slot]), slot);
  }
  return script;
}

std::string Script(const Figure& figure) {
  Extent x_extent;
  Extent y_extent;
  for (const Series& series : figure.series) {
    for (const auto& [x, y] : series.points) {
      x_extent.Add(x);
      for (const double value : {y.low, y.median, y.high}) y_extent.Add(value);
    }
  }
  std::string script = FrameSettings(figure) + y_extent.Settings('y');
  if (!figure.by_target) script += x_extent.Settings('x');
  const bool needs_positive_x = !figure.by_target && x_extent.is_logarithmic();

  // Bands come first, so that none covers a line.
  std::string bands;
  std::string lines;
  for (const auto& [contender, points] : figure.series) {
    script += Format("$%s << END\n", contender.name);
    for (const auto& [x, y] : points) {
      if (needs_positive_x && x <= 0.0) continue;
      script +=
          Format("%g %g %g %g\n", x, std::max(y.median, kPlotFloor),
                 std::max(y.low, kPlotFloor), std::max(y.high, kPlotFloor));
    }
    script += "END\n";
    // A few markers tell apart lines that coincide.
    const char* style = figure.by_target ? "1:2:3:4 with yerrorbars"
                                         : "1:2 with linespoints pn 5";
    lines += Format(
        "$%s using %s pt %d ps 0.9 lw 1.8 dt %s lc rgb '%s' title '%s', ",
        contender.name, style, contender.marker,
        contender.is_built_in() && !figure.by_target ? "(6,4)" : "1",
        contender.color, contender.title);
    if (figure.by_target) continue;
    bands += Format("$%s using 1:3:4 with filledcurves lc rgb '%s' notitle, ",
                    contender.name, contender.color);
  }
  return script + "plot " + bands + lines + "\n";
}

}  // namespace

bool DrawPlots(const Comparison& comparison, std::vector<Plot>* plots,
               std::string* error) {
  for (const Figure& figure : Figures(comparison)) {
    if (figure.series.empty()) continue;
    std::string svg;
    if (!RunGnuplot(Script(figure), &svg, error)) return false;
    const size_t start = svg.find("<svg");
    if (start == std::string::npos ||
        svg.rfind("</svg>") == std::string::npos) {
      *error = "gnuplot drew no SVG image; install gnuplot-nox";
      return false;
    }
    plots->push_back({figure.name, figure.section, svg.substr(start)});
  }
  return true;
}

}  // namespace ceres_ext::tools
