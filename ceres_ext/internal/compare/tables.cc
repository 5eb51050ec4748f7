#include "ceres_ext/internal/compare/tables.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "ceres_ext/internal/base/escape.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/compare/profile.h"
#include "ceres_ext/internal/compare/spread.h"

namespace ceres_ext::internal::compare {
namespace {

std::string NumberCell(double value, const char* format) {
  return std::isfinite(value) ? Format(format, value) : "-";
}

// Three digits, or all those before the point.
std::string NumberCell(double value) {
  return NumberCell(value, value >= 999.5 && value < 1e9 ? "%.0f" : "%.3g");
}

std::string SpreadCell(const Spread& spread) {
  const std::string low = NumberCell(spread.low);
  const std::string high = NumberCell(spread.high);
  return NumberCell(spread.median) +
         (low == high ? "" : " (" + low + "-" + high + ")");
}

// Such as "converged", or "49 converged, 2 iteration limit".
std::string OutcomeCell(const Runs& runs) {
  std::map<Outcome, int> counts;
  for (const SolverRun& run : runs) ++counts[run.outcome];
  std::string text;
  for (const auto& [outcome, count] : counts) {
    if (!text.empty()) text += ", ";
    if (counts.size() > 1) text += std::to_string(count) + " ";
    text += ToString(outcome);
  }
  return text;
}

// Starts a row for each solver that ran, and lets fill(runs, title) end it.
template <typename Fill>
void AddRows(const Results& results, const ProblemResults& problem,
             Table* table, const Fill& fill) {
  for (size_t s = 0; s < results.solvers.size(); ++s) {
    if (problem.runs[s].empty()) continue;
    table->solvers.push_back(s);
    table->rows.push_back({results.solvers[s].title});
    fill(problem.runs[s], results.solvers[s].title.c_str(),
         &table->rows.back());
  }
}

std::string DescribeMishap(const Runs& runs, double time_cap) {
  for (const SolverRun& run : runs) {
    if (run.message.empty() || run.outcome == Outcome::CONVERGED ||
        run.outcome == Outcome::ITERATION_LIMIT) {
      continue;
    }
    return run.outcome == Outcome::TIME_CAP && run.result().seconds > time_cap
               ? Format("stopped at the time cap of %g s.", time_cap)
               : ToString(run.outcome) + (": " + run.message);
  }
  return "";
}

Table OutcomeTable(const Results& results, const ProblemResults& problem) {
  Table table;
  table.before = problem.description;
  if (std::isnan(problem.reference.gradient_norm)) {
    table.before.push_back(
        Format("Reference optimum %.13g, the least objective on record.",
               problem.reference.objective));
  }
  table.rows = {{"Solver", "Runs", "Outcome", "Iterations", "FEV", "Seconds",
                 "Objective", "Error"}};
  const bool has_test = std::any_of(
      problem.runs.begin(), problem.runs.end(), [](const Runs& runs) {
        return !std::isnan(FinalSpread(runs, &TracePoint::test_loss).median);
      });
  if (has_test) table.rows[0].emplace_back("Test loss");
  AddRows(results, problem, &table,
          [&](const Runs& runs, const char* title, auto* row) {
            const auto cell = [&](TraceField field, const char* format) {
              return NumberCell(FinalSpread(runs, field).median, format);
            };
            row->insert(
                row->end(),
                {std::to_string(runs.size()), OutcomeCell(runs),
                 cell(&TracePoint::iteration, "%g"),
                 SpreadCell(FinalSpread(runs, &TracePoint::fev)),
                 NumberCell(FinalSpread(runs, &TracePoint::seconds).median),
                 cell(&TracePoint::objective, "%.9g"),
                 cell(&TracePoint::training_error, "%.1e")});
            if (has_test) row->push_back(cell(&TracePoint::test_loss, "%.4g"));
            const std::string mishap =
                DescribeMishap(runs, results.options.time_cap);
            if (!mishap.empty()) table.after.push_back(title + (": " + mishap));
          });
  return table;
}

Table TargetTable(const Results& results, const ProblemResults& problem) {
  const std::vector<double>& targets = results.options.targets;
  Table table;
  table.before = {problem.target_scale == 1.0
                      ? "Targets are absolute errors."
                      : Format("Targets are errors relative to %.6g.",
                               problem.target_scale)};
  table.rows = {{"Solver"}};
  for (const std::string cost : {"FEV to ", "Seconds to "}) {
    for (const double target : targets) {
      table.rows[0].push_back(cost + TargetText(target));
    }
  }
  table.rows[0].emplace_back("Reached");
  AddRows(
      results, problem, &table,
      [&](const Runs& runs, const char* title, auto* row) {
        for (const auto cost : {&TracePoint::fev, &TracePoint::seconds}) {
          for (const double target : targets) {
            row->push_back(NumberCell(
                CostToReach(runs, cost, target * problem.target_scale).median));
          }
        }
        std::string counts;
        for (const double target : targets) {
          const size_t count = NumReaching(runs, target * problem.target_scale);
          counts += Format(counts.empty() ? "%zu" : ", %zu", count);
          if (count == runs.size()) continue;
          table.after.push_back(Format("%s: %s reached in %zu of %zu runs.",
                                       title, TargetText(target).c_str(), count,
                                       runs.size()));
        }
        row->push_back(counts + Format(" of %zu", runs.size()));
      });
  return table;
}

// Over the problems that the solver solves.
double GeometricMean(const std::vector<double>& ratios) {
  double sum = 0.0;
  for (const double ratio : ratios) {
    if (std::isfinite(ratio)) sum += std::log(ratio);
  }
  return std::exp(sum / NumWithin(ratios, HUGE_VAL));
}

// Columns are as wide as their characters, not as their bytes.
size_t WidthOf(const std::string& text) {
  return std::count_if(text.begin(), text.end(),
                       [](char c) { return (c & 0xC0) != 0x80; });
}

std::string TableText(const Table& table) {
  std::string text;
  for (const std::string& line : table.before) {
    text += EscapeControls(line) + '\n';
  }
  std::vector<size_t> widths(table.rows[0].size());
  for (const auto& row : table.rows) {
    for (size_t j = 0; j < row.size(); ++j) {
      widths[j] = std::max(widths[j], WidthOf(EscapeControls(row[j])));
    }
  }
  text += '\n';
  for (const auto& row : table.rows) {
    for (size_t j = 0; j < row.size(); ++j) {
      const std::string cell = EscapeControls(row[j]);
      const std::string gap(widths[j] - WidthOf(cell), ' ');
      text += j == 0 ? cell : "  " + gap;
      text += j == 0 ? gap : cell;
    }
    text += '\n';
  }
  text += '\n';
  for (const std::string& line : table.after) {
    text += EscapeControls(line) + '\n';
  }
  return table.after.empty() ? text : text + '\n';
}

}  // namespace

std::string TargetText(double target) {
  const double exponent = std::floor(std::log10(target) + 1e-9);
  return Format("%.6ge%.0f", target / std::pow(10.0, exponent), exponent);
}

std::vector<Table> ProblemTables(const Results& results,
                                 const ProblemResults& problem) {
  return {OutcomeTable(results, problem), TargetTable(results, problem)};
}

std::vector<Table> RankingTables(const Results& results) {
  std::vector<Table> tables;
  for (const double target : results.options.targets) {
    Table& table = tables.emplace_back();
    table.before = {Format(
        "To the target %s, over %zu problems:", TargetText(target).c_str(),
        results.problems.size())};
    table.rows = {{"Solver", "Solved", "Fastest", "Within 2x", "Mean ratio",
                   "Fewest FEV", "Within 2x", "Mean ratio"}};
    const auto seconds =
        PerformanceRatios(results, &TracePoint::seconds, target);
    const auto fev = PerformanceRatios(results, &TracePoint::fev, target);
    for (size_t s = 0; s < results.solvers.size(); ++s) {
      table.solvers.push_back(s);
      auto& row = table.rows.emplace_back();
      row = {results.solvers[s].title,
             std::to_string(NumWithin(seconds[s], HUGE_VAL))};
      for (const std::vector<double>& ratios : {seconds[s], fev[s]}) {
        for (const double factor : {1.0, 2.0}) {
          row.push_back(
              ratios.empty() ? "-" : std::to_string(NumWithin(ratios, factor)));
        }
        row.push_back(NumberCell(GeometricMean(ratios)));
      }
    }
  }
  return tables;
}

std::string PlainText(const Results& results) {
  const size_t count = results.problems.size();
  std::string text;
  if (!results.options.title.empty()) {
    text = EscapeControls(results.options.title) + '\n';
  }
  for (const ProblemResults& problem : results.problems) {
    if (count > kMaxDetailedProblems) break;
    if (count > 1 || results.options.title.empty()) {
      text += "== " + EscapeControls(problem.name) + '\n';
    }
    for (const Table& table : ProblemTables(results, problem)) {
      text += TableText(table);
    }
  }
  text +=
      "Medians over the runs (10th-90th percentile). Error is the objective "
      "less the optimum.\n";
  if (count == 1) return text;
  text += '\n';
  for (const Table& table : RankingTables(results)) text += TableText(table);
  return text +
         "A ratio is the cost over the best solver's. Its mean is geometric, "
         "over the problems solved.\n";
}

}  // namespace ceres_ext::internal::compare
