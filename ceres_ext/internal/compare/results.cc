#include "ceres_ext/internal/compare/results.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace ceres_ext::internal::compare {
namespace {

struct Style {
  const char* name;
  const char* title;
  const char* color;
  int marker;
  bool is_dashed;
};

// Ceres's own solvers are dashed.
constexpr std::array<Style, 19> kStyles = {{
    {"auto", "auto", "#000000", 7, false},
    {"fin", "FIN", "#0072b2", 4, false},
    {"sin", "SIN", "#e69f00", 6, false},
    {"sin_cg5", "SIN_cg5", "#cc79a7", 2, false},
    {"sina_ft", "SINA_FT", "#009e73", 8, false},
    {"sina_ft_dk", "SINA_FT_Dk", "#d62728", 12, false},
    {"gin_r", "GIN-R", "#56b4e9", 10, false},
    {"ginr_m", "GINR-M", "#9a9a00", 1, false},
    {"svrg", "SVRG", "#00a0b0", 3, false},
    {"trust_region", "Trust region", "#8c564b", 5, true},
    {"lbfgs", "L-BFGS", "#6a3dbf", 9, true},
    {"nonlinear_cg", "Nonlinear CG", "#7f7f7f", 13, true},
    {"dense_qr", "DENSE_QR", "#0072b2", 11, true},
    {"dense_normal_cholesky", "DENSE_NORMAL_CHOLESKY", "#e69f00", 15, true},
    {"sparse_normal_cholesky", "SPARSE_NORMAL_CHOLESKY", "#009e73", 14, true},
    {"dense_schur", "DENSE_SCHUR", "#cc79a7", 4, true},
    {"sparse_schur", "SPARSE_SCHUR", "#56b4e9", 6, true},
    {"iterative_schur", "ITERATIVE_SCHUR", "#9a9a00", 8, true},
    {"cgnr", "CGNR", "#00a0b0", 10, true},
}};

// For the other solvers, in turn. No built-in one has these colours.
constexpr std::array<const char*, 8> kSpareColors = {
    "#1f4fff", "#ff5f00", "#2ca02c", "#e7298a",
    "#17becf", "#a6761d", "#9467bd", "#445566"};
constexpr int kNumMarkers = 13;

double ScaleOf(TargetScale kind, double start, double optimum) {
  const double gain = start - optimum;
  switch (kind) {
    case TargetScale::AUTOMATIC:
      return std::max(std::abs(optimum), std::min(1.0, 10.0 * gain));
    case TargetScale::OPTIMUM:
      return std::abs(optimum);
    case TargetScale::START:
      return gain;
    case TargetScale::ABSOLUTE:
      break;
  }
  return 1.0;
}

template <typename Visit>
void ForEachTrace(ProblemResults* problem, const Visit& visit) {
  for (Runs& runs : problem->runs) {
    for (SolverRun& run : runs) {
      if (!run.trace.empty()) visit(run.trace);
    }
  }
}

}  // namespace

const char* ToString(Outcome outcome) {
  constexpr std::array<const char*, 7> kNames = {
      "converged",         "iteration limit", "time cap", "stalled",
      "not enough memory", "failed",          "unknown"};
  return kNames[static_cast<size_t>(outcome)];
}

size_t Results::Enter(const std::string& name) {
  int num_spare = 0;
  for (size_t i = 0; i < solvers.size(); ++i) {
    if (solvers[i].name == name) return i;
    num_spare += static_cast<int>(
        std::count(kSpareColors.begin(), kSpareColors.end(), solvers[i].color));
  }
  const auto* style =
      std::find_if(kStyles.begin(), kStyles.end(),
                   [&](const Style& known) { return name == known.name; });
  solvers.push_back(
      style != kStyles.end()
          ? Entrant{name, style->title, style->color, style->marker,
                    style->is_dashed}
          : Entrant{name, name, kSpareColors[num_spare % kSpareColors.size()],
                    1 + (4 + 2 * num_spare) % kNumMarkers, false});
  return solvers.size() - 1;
}

void Results::Settle() {
  for (ProblemResults& problem : problems) {
    problem.runs.resize(solvers.size());
    double& optimum = problem.reference.objective;
    double start = kNotMeasured;
    ForEachTrace(&problem, [&](const std::vector<TracePoint>& trace) {
      start = std::fmax(start, trace.front().objective);
      for (const TracePoint& point : trace) {
        optimum = std::fmin(optimum, point.objective);
      }
    });
    ForEachTrace(&problem, [&](std::vector<TracePoint>& trace) {
      for (TracePoint& point : trace) {
        point.training_error = point.objective - optimum;
      }
    });
    problem.target_scale = ScaleOf(options.target_scale, start, optimum);
  }
}

std::string FindInvalidOption(const Comparison::Options& options) {
  constexpr size_t kMaxTargets = 12;
  if (options.repeats < 1) return "repeats: must be at least 1";
  if (!(options.time_cap > 0.0)) return "time_cap: must be positive";
  if (options.num_threads < 1) return "num_threads: must be at least 1";
  if (options.targets.empty() || options.targets.size() > kMaxTargets ||
      !std::all_of(options.targets.begin(), options.targets.end(),
                   [](double t) { return t > 0.0 && std::isfinite(t); })) {
    return "targets: must be 1 to 12 positive numbers";
  }
  return "";
}

}  // namespace ceres_ext::internal::compare
