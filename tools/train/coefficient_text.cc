#include "tools/train/coefficient_text.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "tools/common/text.h"
#include "tools/common/tool.h"

namespace ceres_ext::tools {
namespace {

constexpr std::array<const char*, 6> kFigureNames = {
    "estimate", "std_error", "statistic", "p_value", "ci_low", "ci_high"};

std::array<double, 6> FiguresOf(const problems::Coefficient& row) {
  return {row.estimate, row.std_error, row.statistic,
          row.p_value,  row.ci_low,    row.ci_high};
}

// The characters of UTF-8 text.
size_t NumCharacters(const std::string& text) {
  return std::count_if(text.begin(), text.end(),
                       [](char c) { return (c & 0xc0) != 0x80; });
}

}  // namespace

std::string CoefficientText(problems::CoefficientTable table, bool omit_zeros) {
  const auto is_left_out = [omit_zeros](const problems::Coefficient& row) {
    return omit_zeros && row.feature >= 0 && row.estimate == 0.0;
  };
  table.rows.erase(
      std::remove_if(table.rows.begin(), table.rows.end(), is_left_out),
      table.rows.end());
  if (table.rows.empty() || table.rows.size() > kFewCoefficients) return "";
  const std::string footer = InTermsOfFlags(table.description) + "\n";
  if (std::all_of(table.rows.begin(), table.rows.end(),
                  [](const auto& row) { return std::isnan(row.estimate); })) {
    return "\n" + footer;
  }
  std::vector<std::string> lines = {"name"};
  for (const auto& row : table.rows) lines.push_back(EscapeControls(row.name));
  size_t width = 0;
  for (const std::string& name : lines)
    width = std::max(width, NumCharacters(name));
  std::string text = "\n";
  for (size_t i = 0; i < lines.size(); ++i) {
    text += lines[i] + std::string(width - NumCharacters(lines[i]), ' ');
    for (size_t k = 0; k < (table.has_errors ? kFigureNames.size() : 1); ++k) {
      const double figure = i == 0 ? NAN : FiguresOf(table.rows[i - 1])[k];
      text += std::isnan(figure)
                  ? Format(" %11s", i == 0 ? kFigureNames[k] : "-")
                  : Format(" %11.5g", figure);
    }
    text += "\n";
  }
  return text + footer;
}

std::string CoefficientCsv(const problems::CoefficientTable& table) {
  std::string text = "name";
  for (const char* name : kFigureNames) text += Format(",%s", name);
  for (const problems::Coefficient& row : table.rows) {
    text += "\n" + CsvCell(row.name);
    for (const double figure : FiguresOf(row)) {
      text += ',';
      if (std::isfinite(figure)) problems::AppendNumber(figure, &text);
    }
  }
  return text + "\n";
}

}  // namespace ceres_ext::tools
