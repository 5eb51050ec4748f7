#include "tools/compare/tables.h"

#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <map>

#include "tools/common/text.h"
#include "tools/compare/spread.h"

namespace ceres_ext::tools {
namespace {

std::string NumberCell(double value, const char* format) {
  return std::isfinite(value) ? Format(format, value) : "-";
}

// Three digits, or all those before the point.
std::string NumberCell(double value) {
  return NumberCell(value, value >= 999.5 ? "%.0f" : "%.3g");
}

std::string SpreadCell(const Spread& spread) {
  const std::string low = NumberCell(spread.low);
  const std::string high = NumberCell(spread.high);
  return NumberCell(spread.median) +
         (low == high ? "" : " (" + low + "-" + high + ")");
}

// Such as "converged", or "49 converged, 2 iteration limit".
std::string OutcomeCell(const std::vector<SolverRun>& runs) {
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

std::string Align(const TextTable& table) {
  std::vector<int> widths(table.front().size());
  for (const auto& row : table) {
    for (size_t j = 0; j < row.size(); ++j) {
      widths[j] = std::max(widths[j], static_cast<int>(row[j].size()));
    }
  }
  std::string text;
  for (const auto& row : table) {
    text += Format("%-*s", widths[0], row[0].c_str());
    for (size_t j = 1; j < row.size(); ++j) {
      text += Format("  %*s", widths[j], row[j].c_str());
    }
    text += '\n';
  }
  return text;
}

}  // namespace

TextTable OutcomeTable(const Comparison& comparison) {
  const bool has_test = !comparison.test_data.empty();
  TextTable table = {{"Solver", "Runs", "Outcome", "Iterations", "FEV",
                      "Seconds", "Objective", "Error"}};
  if (has_test) table.back().emplace_back("Test loss");
  for (const auto& [contender, runs] : comparison.contenders) {
    const auto median = [&runs = runs](TraceField field) {
      return FinalSpread(runs, field).median;
    };
    table.push_back({contender.title, std::to_string(runs.size()),
                     OutcomeCell(runs),
                     NumberCell(median(&TracePoint::iteration), "%g"),
                     SpreadCell(FinalSpread(runs, &TracePoint::fev)),
                     NumberCell(median(&TracePoint::seconds)),
                     NumberCell(median(&TracePoint::objective), "%.9g"),
                     NumberCell(median(&TracePoint::training_error), "%.1e")});
    if (has_test) {
      table.back().push_back(
          NumberCell(median(&TracePoint::test_loss), "%.4g"));
    }
  }
  return table;
}

TextTable TargetTable(const Comparison& comparison) {
  TextTable table = {{"Solver"}};
  for (const char* cost : {"FEV", "Seconds"}) {
    for (const double target : kTargetErrors) {
      table.back().push_back(Format("%s to 1e%.0f", cost, std::log10(target)));
    }
  }
  for (const auto& [contender, runs] : comparison.contenders) {
    table.push_back({contender.title});
    for (const TraceField cost : {&TracePoint::fev, &TracePoint::seconds}) {
      for (const double target : kTargetErrors) {
        table.back().push_back(
            NumberCell(CostToReach(runs, cost, target).median));
      }
    }
  }
  return table;
}

std::vector<std::string> DescribeProblem(const Comparison& comparison) {
  std::vector<std::string> lines = {
      Format("%" PRId64 " rows, %d features; %s loss, lambda = %.6g, %s "
             "intercept; %d thread%s.",
             comparison.num_rows, comparison.num_features,
             comparison.loss.c_str(), comparison.lambda,
             comparison.intercept ? "with an" : "no", comparison.num_threads,
             comparison.num_threads == 1 ? "" : "s"),
      Format("Reference optimum %.13g, by full Newton to a gradient norm of "
             "%.1e.",
             comparison.reference.objective,
             comparison.reference.gradient_norm)};
  if (!comparison.test_data.empty()) {
    lines.push_back(Format("Its test loss is %.6g, on %s.",
                           comparison.reference.test_loss,
                           comparison.test_data.c_str()));
  }
  return lines;
}

std::vector<std::string> DescribeMishaps(const Comparison& comparison) {
  std::vector<std::string> lines;
  for (const auto& [contender, runs] : comparison.contenders) {
    const auto run = std::find_if(runs.begin(), runs.end(), [](const auto& r) {
      return r.outcome != Outcome::CONVERGED &&
             r.outcome != Outcome::ITERATION_LIMIT;
    });
    if (run == runs.end()) continue;
    lines.push_back(run->outcome == Outcome::TIME_CAP
                        ? Format("%s: stopped at the time cap of %g s.",
                                 contender.title, comparison.time_cap)
                        : Format("%s: %s: %s", contender.title,
                                 ToString(run->outcome), run->message.c_str()));
  }
  return lines;
}

std::string PlainText(const Comparison& comparison) {
  std::string text = EscapeControls(comparison.title) + '\n';
  for (const std::string& line : DescribeProblem(comparison)) {
    text += EscapeControls(line) + '\n';
  }
  text += '\n' + Align(OutcomeTable(comparison)) + '\n' +
          Align(TargetTable(comparison)) +
          "\nMedians over the runs (10th-90th percentile). Error is the "
          "objective less the optimum.\n";
  for (const std::string& line : DescribeMishaps(comparison)) {
    text += EscapeControls(line) + '\n';
  }
  return text;
}

}  // namespace ceres_ext::tools
