#include "ceres_ext/internal/compare/report.h"

#include "ceres_ext/internal/base/escape.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/compare/plots.h"
#include "ceres_ext/internal/compare/results_json.h"
#include "ceres_ext/internal/compare/tables.h"

namespace ceres_ext::internal::compare {
namespace {

constexpr const char* kReportHead = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.45 sans-serif; color: #222; background: #fff;
       max-width: 1180px; margin: 2em auto; padding: 0 1em; }
h1, p, code { overflow-wrap: anywhere; }
h1 { font-size: 1.6em; }
h2 { font-size: 1.2em; margin: 1.6em 0 0.4em; }
h3 { font-size: 1em; }
p { margin: 0.3em 0; }
.scroll { overflow-x: auto; margin: 0.8em 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.8em; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; }
.swatch { display: inline-block; width: 0.8em; height: 0.8em;
          margin-right: 0.5em; }
.mishap { color: #a33; }
figure { display: inline-block; width: 560px; max-width: 100%; margin: 0; }
</style>
)";

constexpr const char* kReadingGuide =
    "Figures and lines are medians over the runs; brackets, bands and bars go "
    "from the 10th to the 90th percentile. Error is the objective on all terms "
    "less the reference optimum. A run that misses a target has an infinite "
    "cost: a dash in a table, an arrow in a plot. One FEV is a value on all "
    "terms with its gradient, or a product with the whole Hessian; forming and "
    "factoring a matrix count by their multiplications. Monitoring is charged "
    "to no solver.";

constexpr const char* kProfileGuide =
    "A ratio is a solver's median cost to reach the target over the best "
    "solver's. Its mean is geometric, over the problems that the solver "
    "solves. "
    "A profile shows the share of the problems whose ratio is at most a "
    "factor, "
    "so higher is better.";

// For the text of HTML and SVG elements.
std::string EscapeMarkup(const std::string& text) {
  std::string escaped;
  for (const char c : EscapeControls(text)) {
    switch (c) {
      case '&':
        escaped += "&amp;";
        break;
      case '<':
        escaped += "&lt;";
        break;
      case '>':
        escaped += "&gt;";
        break;
      case '"':
        escaped += "&quot;";
        break;
      default:
        escaped += c;
    }
  }
  return escaped;
}

std::string Element(const char* tag, const std::string& text,
                    const char* attributes = "") {
  return Format("<%s%s>%s</%s>\n", tag, attributes, EscapeMarkup(text).c_str(),
                tag);
}

std::string TableHtml(const Results& results, const Table& table) {
  std::string html;
  for (const std::string& line : table.before) html += Element("p", line);
  html += "<div class=\"scroll\"><table>\n<tr>";
  for (const std::string& cell : table.rows[0]) html += Element("th", cell);
  for (size_t i = 1; i < table.rows.size(); ++i) {
    html += Format(
        "</tr>\n<tr><td><span class=\"swatch\" style=\"background: %s\">"
        "</span>%s</td>",
        results.solvers[table.solvers[i - 1]].color,
        EscapeMarkup(table.rows[i][0]).c_str());
    for (size_t j = 1; j < table.rows[i].size(); ++j) {
      html += Element("td", table.rows[i][j]);
    }
  }
  html += "</tr>\n</table></div>\n";
  for (const std::string& line : table.after) {
    html += Element("p", line, " class=\"mishap\"");
  }
  return html;
}

std::string PlotsHtml(const std::vector<Plot>& plots, int problem,
                      const char* heading) {
  std::string html;
  std::string section;
  for (const Plot& plot : plots) {
    if (plot.problem != problem) continue;
    if (plot.section != section) html += Element(heading, plot.section);
    section = plot.section;
    html += "<figure>" + plot.svg + "</figure>\n";
  }
  return html;
}

std::string ProblemHtml(const Results& results, int index,
                        const std::vector<Plot>& plots) {
  const ProblemResults& problem = results.problems[index];
  const bool is_alone = results.problems.size() == 1;
  const char* heading = is_alone ? "h2" : "h3";
  std::string html = is_alone ? "" : Element("h2", problem.name);
  for (const Table& table : ProblemTables(results, problem)) {
    html += TableHtml(results, table);
  }
  if (is_alone) html += Element("p", kReadingGuide);
  html += PlotsHtml(plots, index, heading);
  std::string set_up;
  for (size_t s = 0; s < results.solvers.size(); ++s) {
    const Runs& runs = problem.runs[s];
    if (runs.empty() || runs[0].configuration.empty()) continue;
    set_up +=
        Element("p", results.solvers[s].title + ": " + runs[0].configuration);
  }
  return set_up.empty() ? html : html + Element(heading, "Set-up") + set_up;
}

std::string TitleOf(const Results& results) {
  return !results.options.title.empty() ? results.options.title
         : results.problems.size() == 1
             ? results.problems[0].name
             : Format("%zu problems", results.problems.size());
}

std::string ReportHtml(const Results& results, const std::vector<Plot>& plots,
                       const std::string& plot_error) {
  const std::string title = TitleOf(results);
  std::string html = kReportHead + Element("title", title) +
                     "</head>\n<body>\n" + Element("h1", title);
  if (!plot_error.empty()) {
    html += Element("p", "No plots: " + plot_error, " class=\"mishap\"");
  }
  if (results.problems.size() > 1) {
    html += PlotsHtml(plots, -1, "h2");
    for (const Table& table : RankingTables(results)) {
      html += TableHtml(results, table);
    }
    html += Element("p", kProfileGuide) + Element("p", kReadingGuide);
  }
  for (int i = 0; i < static_cast<int>(results.problems.size()); ++i) {
    html += ProblemHtml(results, i, plots);
  }
  return html + "<p>" + Element("code", results.command) +
         "</p>\n</body>\n</html>\n";
}

// The plot under a title, for use apart from the report.
std::string TitledSvg(const Results& results, const Plot& plot) {
  const std::string title = plot.problem >= 0 && results.problems.size() > 1
                                ? results.problems[plot.problem].name
                                : TitleOf(results);
  std::string svg = plot.svg;
  return svg.insert(svg.rfind("</svg>"),
                    Element("text", title,
                            " x=\"55%\" y=\"20\" text-anchor=\"middle\" "
                            "font-family=\"sans-serif\" font-size=\"15\""));
}

}  // namespace

std::vector<File> ReportFiles(const Results& results, std::string* plot_error) {
  std::vector<File> files = {{"results.json", ResultsJson(results)},
                             {"traces.csv", TracesCsv(results)}};
  std::vector<Plot> plots;
  DrawPlots(results, &plots, plot_error);
  for (const Plot& plot : plots) {
    if (results.options.svg) {
      files.push_back({plot.name + ".svg", TitledSvg(results, plot)});
    }
    if (results.options.pdf) files.push_back({plot.name + ".pdf", plot.pdf});
  }
  files.push_back({"report.html", ReportHtml(results, plots, *plot_error)});
  return files;
}

}  // namespace ceres_ext::internal::compare
