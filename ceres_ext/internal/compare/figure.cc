#include "ceres_ext/internal/compare/figure.h"

#include <algorithm>
#include <cmath>
#include <locale>
#include <sstream>

#include "ceres_ext/internal/base/escape.h"
#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::internal::compare {
namespace {

// The characters that fit across a figure's key.
constexpr size_t kKeyWidth = 66;
constexpr size_t kKeySampleWidth = 8;
// A profile leaves out larger factors.
constexpr double kMaxFactor = 1024;

// gnuplot can run commands, so every byte of a text goes to it as an octal
// escape. Characters of SVG markup become ones that look alike.
std::string Quoted(const std::string& text) {
  std::string quoted = "\"";
  for (const char c : EscapeControls(text)) {
    const std::string shown = c == '<'   ? "‹"
                              : c == '>' ? "›"
                              : c == '&' ? "+"
                              : c == '"' ? "'"
                                         : std::string(1, c);
    for (const unsigned char byte : shown) quoted += Format("\\%04o", byte);
  }
  return quoted + '"';
}

// The values on an axis, which is logarithmic if they span a wide range.
class Extent {
 public:
  explicit Extent(double floor) : floor_(floor) {}

  void Add(double value) {
    if (!std::isfinite(value)) return;
    if (value > 0.0) least_ = std::min(least_, value);
    most_ = std::max(most_, value);
  }

  bool is_logarithmic() const { return most_ > 60.0 * least_; }
  double low() const {
    return is_logarithmic() ? std::min(std::max(least_, floor_), most_) / 1.5
                            : 0.0;
  }
  // `room` is the share of the axis to leave free above the values.
  double high(double room) const {
    if (!is_logarithmic()) return most_ > 0.0 ? most_ / (1.0 - room) : 1.0;
    return most_ * std::pow(most_ / low(), room / (1.0 - room));
  }

  void Set(char axis, double room, std::ostream& out) const {
    out << "set " << axis << "range [" << low() << ':' << high(room) << "]\n";
    if (!is_logarithmic()) return;
    const bool is_plain = least_ >= 1e-3 && most_ < 1e6;
    out << "set logscale " << axis << "\nset format " << axis
        << (is_plain ? " '%g'\n" : " '10^{%T}'\n");
  }

 private:
  double floor_;
  double least_ = HUGE_VAL;
  double most_ = 0.0;
};

void SetFrame(const Figure& figure, Medium medium, std::ostream& out) {
  size_t longest = 0;
  for (const Series& series : figure.series) {
    longest = std::max(longest, series.solver->title.size());
  }
  const size_t columns =
      std::clamp<size_t>(kKeyWidth / (longest + kKeySampleWidth), 1, 3);
  const size_t rows = (figure.series.size() + columns - 1) / columns;
  const auto key_height = static_cast<double>(rows);
  out << "set encoding utf8\n";
  if (medium == Medium::kSvg) {
    std::string id = figure.name;
    std::replace_if(
        id.begin(), id.end(), [](char c) { return c == '.' || c == '-'; }, '_');
    out << "set terminal svg size 560," << 380 + 20 * rows << " dynamic name '"
        << id << "' font 'sans-serif,14' background 'white'\n"
        << "set tmargin 1.8\nset lmargin 10\nset key font ',13'\n"
        << "set bmargin " << 4.0 + 1.1 * key_height << "\nsmall = ',10'\n";
  } else {
    out << "set terminal pdfcairo size 3.5in," << 2.35 + 0.125 * key_height
        << "in font 'sans,10' linewidth 0.6 pointscale 0.45\n"
        << "set tmargin 0.8\nset lmargin 9\nset key font ',9'\n"
        << "set bmargin " << 3.8 + 1.1 * key_height << "\nsmall = ',7'\n";
  }
  out << "set rmargin 2.5\nset border 3\nset tics nomirror\n"
         "set grid lc rgb '#dddddd' dt solid\n"
         "set key at screen 0.53, screen 0.01 center bottom vertical maxrows "
      << rows
      << " samplen 2.5 spacing 1.15 Left reverse noenhanced\n"
         "set style fill transparent solid 0.15 noborder\n"
      << "set xlabel " << Quoted(figure.x_label) << " noenhanced\n"
      << "set ylabel " << Quoted(figure.y_label) << " noenhanced\n";
}

std::string LineStyle(const Entrant& solver, bool may_dash) {
  return Format("pt %d ps 0.9 lw 1.8 dt %s lc rgb '%s' title %s, ",
                solver.marker, solver.is_dashed && may_dash ? "(6,4)" : "1",
                solver.color, Quoted(solver.title).c_str());
}

Extent ExtentOfY(const Figure& figure) {
  Extent extent(figure.floor);
  for (const Series& series : figure.series) {
    for (const auto& [x, y] : series.points) {
      for (const double value : {y.low, y.median, y.high}) extent.Add(value);
    }
  }
  return extent;
}

void PlotCurves(const Figure& figure, std::ostream& out) {
  Extent x_extent(0.0);
  for (const Series& series : figure.series) {
    for (const CurvePoint& point : series.points) x_extent.Add(point.x);
  }
  x_extent.Set('x', 0.04, out);
  const Extent y_extent = ExtentOfY(figure);
  y_extent.Set('y', 0.04, out);
  const double least = 1.5 * y_extent.low();

  // Bands come first, so that none covers a line.
  std::string bands;
  std::string lines;
  for (size_t i = 0; i < figure.series.size(); ++i) {
    const Series& series = figure.series[i];
    out << "$s" << i << " << END\n";
    for (const auto& [x, y] : series.points) {
      out << std::max(x, x_extent.low()) << ' ' << std::max(y.median, least)
          << ' ' << std::max(y.low, least) << ' ' << std::max(y.high, least)
          << '\n';
    }
    out << "END\n";
    bands += Format("$s%zu using 1:3:4 with filledcurves lc rgb '%s' notitle, ",
                    i, series.solver->color);
    // A few markers tell apart lines that coincide.
    lines += Format("$s%zu using 1:2 with linespoints pn 5 ", i) +
             LineStyle(*series.solver, true);
  }
  out << "plot " << bands << lines << '\n';
}

void PlotBars(const Figure& figure, std::ostream& out) {
  // The notes stand at the top, and bars with no end reach up to them.
  constexpr double kRoom = 0.25;
  const Extent extent = ExtentOfY(figure);
  extent.Set('y', kRoom, out);
  const double top = extent.high(0.07);
  out << "set xrange [-0.5:" << static_cast<double>(figure.slots.size()) - 0.5
      << "]\nset grid noxtics\nset xtics () noenhanced\n";
  for (size_t slot = 0; slot < figure.slots.size(); ++slot) {
    out << "set xtics add (" << Quoted(figure.slots[slot]) << ' ' << slot
        << ")\n";
  }
  std::string lines;
  for (size_t i = 0; i < figure.series.size(); ++i) {
    const Series& series = figure.series[i];
    const std::string color = Format(" rgb '%s'", series.solver->color);
    std::ostringstream data;
    data.imbue(out.getloc());
    for (size_t k = 0; k < series.points.size(); ++k) {
      const auto& [x, y] = series.points[k];
      const double low = std::max(y.low, extent.low());
      if (!series.notes[k].empty()) {
        out << "set label " << Quoted(series.notes[k]) << " at " << x << ','
            << top << " rotate by 90 offset 0,0.2 font small tc" << color
            << '\n';
      }
      if (std::isfinite(y.low) && !std::isfinite(y.high)) {
        out << "set arrow from " << x << ',' << low << " to " << x << ',' << top
            << " size screen 0.015,25 fixed lw 1.8 lc" << color << '\n';
      }
      if (!std::isfinite(y.median)) continue;
      const double median = std::max(y.median, low);
      data << x << ' ' << median << ' ' << low << ' '
           << (std::isfinite(y.high) ? std::max(y.high, low) : median) << '\n';
    }
    // A point outside the axes keeps a solver that got nowhere in the key.
    out << "$s" << i << " << END\n-1 " << top << ' ' << top << ' ' << top
        << '\n'
        << data.str() << "END\n";
    lines += Format("$s%zu using 1:2:3:4 with yerrorbars ", i) +
             LineStyle(*series.solver, false);
  }
  out << "plot " << lines << '\n';
}

void PlotSteps(const Figure& figure, std::ostream& out) {
  double most = 1.5;
  for (const Series& series : figure.series) {
    most = std::max(most, series.points.back().x);
  }
  most = std::min(std::exp2(std::ceil(std::log2(1.05 * most))), kMaxFactor);
  out << "set logscale x 2\nset xrange [1:" << most
      << "]\nset format x '%g'\nset yrange [0:1.02]\nset ytics 0.2\n";
  std::string lines;
  for (size_t i = 0; i < figure.series.size(); ++i) {
    const Series& series = figure.series[i];
    out << "$s" << i << " << END\n";
    double share = series.points[0].y.median;
    for (const auto& [x, y] : series.points) {
      if (x > most) break;
      out << x << ' ' << share << '\n' << x << ' ' << y.median << '\n';
      share = y.median;
    }
    out << most << ' ' << share << "\nEND\n";
    lines += Format("$s%zu using 1:2 with linespoints pn 5 ", i) +
             LineStyle(*series.solver, true);
  }
  out << "plot " << lines << '\n';
}

}  // namespace

std::string GnuplotScript(const Figure& figure, Medium medium) {
  std::ostringstream out;
  // The program's own locale may have a decimal comma.
  out.imbue(std::locale::classic());
  SetFrame(figure, medium, out);
  switch (figure.kind) {
    case Figure::Kind::kCurves:
      PlotCurves(figure, out);
      break;
    case Figure::Kind::kBars:
      PlotBars(figure, out);
      break;
    case Figure::Kind::kSteps:
      PlotSteps(figure, out);
      break;
  }
  return out.str();
}

}  // namespace ceres_ext::internal::compare
