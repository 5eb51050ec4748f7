#include "problems/io/internal/table/cell_syntax.h"

#include <algorithm>
#include <array>

#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {

bool CellSyntax::IsMissing(std::string_view cell) const {
  static constexpr std::array<std::string_view, 13> kUsual = {
      "?",   "NA",   "N/A",  "n/a",  "NaN",  "nan", "NAN",
      "\\N", "NULL", "null", "#N/A", "<NA>", "-nan"};
  return cell.empty() ||
         (!IsDigit(cell.back()) &&
          std::find(kUsual.begin(), kUsual.end(), cell) != kUsual.end()) ||
         std::find(missing_values.begin(), missing_values.end(), cell) !=
             missing_values.end();
}

CellKind CellSyntax::Classify(std::string_view cell, double* value) const {
  if (IsMissing(cell)) return CellKind::MISSING;
  return ParseCell(cell, decimal_mark, value) ? CellKind::NUMBER
                                              : CellKind::WORD;
}

bool ParseCell(std::string_view cell, char decimal_mark, double* value) {
  return ParseNumber(cell, value, decimal_mark) ||
         ParseTypesetNumber(cell, value, decimal_mark);
}

bool IsNumberCell(std::string_view cell) {
  double value = 0;
  return ParseCell(cell, '.', &value) || ParseCell(cell, ',', &value);
}

bool IsAmountCell(std::string_view cell) {
  constexpr size_t kMaxUnitBytes = 5;
  const size_t space = cell.rfind(' ');
  if (space != std::string_view::npos && !IsDigit(cell.back()) &&
      cell.size() - space <= kMaxUnitBytes + 1) {
    cell = cell.substr(0, space);
  }
  if (!cell.empty() && cell[0] == '-') cell.remove_prefix(1);
  for (const std::string_view sign : {"%", "$", "€", "£", "¥"}) {
    if (cell.size() <= sign.size()) continue;
    if (cell.substr(0, sign.size()) == sign) {
      cell.remove_prefix(sign.size());
    } else if (cell.substr(cell.size() - sign.size()) == sign) {
      cell.remove_suffix(sign.size());
    }
  }
  return IsNumberCell(TrimInvisible(cell));
}

}  // namespace ceres_ext::problems::internal
