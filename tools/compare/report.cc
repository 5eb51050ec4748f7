#include "tools/compare/report.h"

#include "tools/common/text.h"
#include "tools/compare/tables.h"

namespace ceres_ext::tools {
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
    "from the 10th to the 90th percentile. Error is the objective on all rows "
    "less the reference optimum. One FEV is a value on all rows with its "
    "gradient, or a product with the whole Hessian. A dash means that the "
    "median run did not get there. Monitoring is charged to no solver.";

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

std::string TableHtml(const Comparison& comparison, const TextTable& table) {
  std::string html = "<div class=\"scroll\"><table>\n<tr>";
  for (const std::string& cell : table.front()) html += Element("th", cell);
  for (size_t i = 1; i < table.size(); ++i) {
    html += Format(
        "</tr>\n<tr><td><span class=\"swatch\" style=\"background: %s\">"
        "</span>%s</td>",
        comparison.contenders[i - 1].contender.color,
        EscapeMarkup(table[i][0]).c_str());
    for (size_t j = 1; j < table[i].size(); ++j) {
      html += Element("td", table[i][j]);
    }
  }
  return html + "</tr>\n</table></div>\n";
}

std::string SetUpHtml(const Comparison& comparison) {
  std::string html = Element("h2", "Set-up");
  for (const auto& [contender, runs] : comparison.contenders) {
    if (runs.front().configuration.empty()) continue;
    html += Element("p", contender.title + (": " + runs.front().configuration));
  }
  return html + "<p>" + Element("code", comparison.command) + "</p>\n";
}

}  // namespace

std::string ReportHtml(const Comparison& comparison,
                       const std::vector<Plot>& plots,
                       const std::string& plot_error) {
  std::string html = kReportHead + Element("title", comparison.title) +
                     "</head>\n<body>\n" + Element("h1", comparison.title);
  for (const std::string& line : DescribeProblem(comparison)) {
    html += Element("p", line);
  }
  html += TableHtml(comparison, OutcomeTable(comparison));
  for (const std::string& line : DescribeMishaps(comparison)) {
    html += Element("p", line, " class=\"mishap\"");
  }
  html += TableHtml(comparison, TargetTable(comparison));
  html += Element("p", kReadingGuide);
  if (!plot_error.empty()) {
    html += Element("p", "No plots: " + plot_error, " class=\"mishap\"");
  }
  std::string section;
  for (const Plot& plot : plots) {
    if (plot.section != section) html += Element("h2", plot.section);
    section = plot.section;
    html += "<figure>" + plot.svg + "</figure>\n";
  }
  return html + SetUpHtml(comparison) + "</body>\n</html>\n";
}

std::string TitledSvg(const Comparison& comparison, const Plot& plot) {
  // The title is added here so that gnuplot never sees the user's text.
  std::string svg = plot.svg;
  return svg.insert(svg.rfind("</svg>"),
                    Element("text", comparison.title,
                            " x=\"55%\" y=\"20\" text-anchor=\"middle\" "
                            "font-family=\"sans-serif\" font-size=\"15\""));
}

}  // namespace ceres_ext::tools
