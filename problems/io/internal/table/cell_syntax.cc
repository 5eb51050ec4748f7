#include "problems/io/internal/table/cell_syntax.h"

#include <algorithm>
#include <array>
#include <utility>

#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/dates.h"

namespace ceres_ext::problems::internal {
namespace {

bool ParseWithMark(std::string_view cell, char mark, double* value) {
  // Most words are told by their first letter.
  if (cell.empty() || IsLetter(cell[0])) return false;
  return ParseNumber(cell, value, mark) ||
         ParseTypesetNumber(cell, value, mark) ||
         ParseFortranNumber(cell, value, mark);
}

// Other text before a number makes a code, such as A11.
bool IsCurrency(std::string_view text) {
  constexpr size_t kMaxBytes = 6;
  for (const char* sign :
       {"$", "€", "£", "¥", "₹", "₩", "₽", "₺", "₪", "₦", "฿"}) {
    if (text.size() <= kMaxBytes && text.find(sign) != std::string_view::npos)
      return true;
  }
  static constexpr std::array<std::string_view, 48> kNames = {
      "USD", "EUR", "GBP", "JPY", "CNY", "CHF", "CAD", "AUD", "INR", "BRL",
      "SEK", "NOK", "DKK", "PLN", "MXN", "ZAR", "Rs",  "Rs.", "Rp",  "RM",
      "kr",  "kr.", "Fr.", "S/",  "zł",  "Kč",  "Ft",  "NZD", "RUB", "TRY",
      "KRW", "HKD", "CZK", "HUF", "RON", "SGD", "AED", "SAR", "IDR", "MYR",
      "THB", "ILS", "NGN", "KES", "PKR", "UAH", "ARS", "CLP"};
  return std::find(kNames.begin(), kNames.end(), text) != kNames.end();
}

bool IsUnit(std::string_view text) {
  constexpr size_t kMaxBytes = 14;
  if (text.size() > 1 && text[text.size() - 2] == 'm' &&
      (text.back() == '2' || text.back() == '3')) {
    text.remove_suffix(1);
  }
  return text.size() <= kMaxBytes &&
         std::none_of(text.begin(), text.end(), IsDigit) &&
         std::string_view("+-.,:;_*?()").find(text[0]) ==
             std::string_view::npos;
}

// The value of a cell that may mark a missing one. Its decimal mark need not be
// the column's. Digits with a leading zero are a code, and have no value.
bool ParseMark(std::string_view cell, DecimalMark mark, double* value) {
  if (cell.size() > 1 && cell[0] == '0' &&
      std::all_of(cell.begin(), cell.end(), IsDigit))
    return false;
  return ParseCell(cell, mark, value) || ParseWithMark(cell, '.', value) ||
         ParseWithMark(cell, ',', value);
}

}  // namespace

bool IsUsualMark(std::string_view cell) {
  static constexpr std::array<std::string_view, 13> kUsual = {
      "?",   "NA",   "N/A",  "n/a",  "NaN",  "nan", "NAN",
      "\\N", "NULL", "null", "#N/A", "<NA>", "-nan"};
  return std::find(kUsual.begin(), kUsual.end(), cell) != kUsual.end();
}

bool IsMissingCell(std::string_view cell,
                   const std::vector<std::string>& extra) {
  return IsMissingCell(cell) ||
         std::find(extra.begin(), extra.end(), cell) != extra.end();
}

MissingValues::MissingValues(std::vector<std::string> spellings)
    : spellings_(std::move(spellings)) {
  for (const std::string& spelling : spellings_) {
    double value = 0;
    if (ParseMark(spelling, DecimalMark::POINT, &value))
      numbers_.push_back(value);
  }
}

bool MissingValues::Find(std::string_view cell, DecimalMark mark) const {
  double value = 0;
  return std::find(spellings_.begin(), spellings_.end(), cell) !=
             spellings_.end() ||
         (!numbers_.empty() && ParseMark(cell, mark, &value) &&
          std::find(numbers_.begin(), numbers_.end(), value) != numbers_.end());
}

bool ParseCell(std::string_view cell, DecimalMark mark, double* value) {
  if (mark == DecimalMark::COMMA) return ParseWithMark(cell, ',', value);
  const auto is_doubtful = [mark](char c) {
    return c == ',' || (c == '.' && mark == DecimalMark::UNKNOWN);
  };
  if (mark == DecimalMark::POINT ||
      std::none_of(cell.begin(), cell.end(), is_doubtful)) {
    return ParseWithMark(cell, '.', value);
  }
  double other = 0;
  const bool with_comma = ParseWithMark(cell, ',', &other);
  if (ParseWithMark(cell, '.', value)) return !with_comma;
  *value = other;
  // Earlier numbers such as 1.234 may have been read with a point.
  return with_comma && mark == DecimalMark::UNKNOWN;
}

bool IsNumberCell(std::string_view cell) {
  double value = 0;
  return ParseWithMark(cell, '.', &value) ||
         (ParseWithMark(cell, ',', &value) && cell.back() != ',');
}

bool ParseCell(std::string_view cell, const TableColumn& column,
               DecimalMark mark, double* value) {
  // Nearly every cell ends here.
  if (column.notation == TableColumn::Notation::PLAIN &&
      mark == DecimalMark::POINT && ParseNumber(cell, value))
    return true;
  if (!column.unit.empty() &&
      column.notation != TableColumn::Notation::AMOUNT) {
    if (!ParseDateInFormat(cell, column.unit, value)) return false;
    if (column.notation == TableColumn::Notation::TIME) *value *= 24;
    return true;
  }
  if (IsDate(column.notation)) return ParseDate(cell, column.notation, value);
  if (column.notation == TableColumn::Notation::TIME)
    return ParseTime(cell, value);
  if (ParseCell(cell, mark, value)) return true;
  Amount amount;
  if (column.notation != TableColumn::Notation::AMOUNT || !amount.Split(cell) ||
      amount.unit != column.unit || !ParseCell(amount.number, mark, value)) {
    return false;
  }
  if (amount.is_negative) *value = -*value;
  return true;
}

std::string DescribeNotation(const TableColumn& column) {
  if (!column.unit.empty() &&
      column.notation != TableColumn::Notation::AMOUNT) {
    return (IsDate(column.notation) ? "a date in the form "
                                    : "a time in the form ") +
           Quote(column.unit);
  }
  switch (column.notation) {
    case TableColumn::Notation::DATE_YMD:
      return "a date";
    case TableColumn::Notation::DATE_DMY:
      return "a date with the day first";
    case TableColumn::Notation::DATE_MDY:
      return "a date with the month first";
    case TableColumn::Notation::TIME:
      return "a time";
    case TableColumn::Notation::AMOUNT:
      return column.unit.empty() ? "a number with an accountant's sign"
                                 : "an amount in " + Quote(column.unit);
    case TableColumn::Notation::PLAIN:
      break;
  }
  return "a finite number";
}

std::string ExplainMark(std::string_view cell) {
  double value = 0;
  const bool is_unclear =
      ParseWithMark(cell, '.', &value) && ParseWithMark(cell, ',', &value);
  return "the mark in " + Quote(cell) +
         (is_unclear ? " may set off decimals or thousands"
                     : " is not the decimal mark that was expected") +
         "; give --decimal=comma or --decimal=point";
}

bool Amount::Split(std::string_view cell) {
  // Accountants put a loss in brackets.
  is_negative = cell.size() > 2 && cell[0] == '(' && cell.back() == ')';
  if (is_negative) {
    cell = cell.substr(1, cell.size() - 2);
  } else if (cell.size() > 1 && cell.back() == '-' &&
             IsDigit(cell[cell.size() - 2])) {
    is_negative = true;
    cell.remove_suffix(1);
  }
  if (is_negative && IsNumberCell(cell)) {
    number = cell;
    unit.clear();
    return cell[0] != '-';
  }
  if (cell.size() > 1 && cell[0] == '-' && !IsDigit(cell[1]) &&
      cell[1] != '.') {
    is_negative = true;
    cell.remove_prefix(1);
  }
  size_t begin = std::find_if(cell.begin(), cell.end(), IsDigit) - cell.begin();
  if (begin == cell.size()) return false;
  // The number runs to the last digit before a letter.
  size_t end = begin;
  for (size_t i = begin; i < cell.size() && !IsLetter(cell[i]); ++i) {
    if (IsDigit(cell[i])) end = i + 1;
  }
  if (begin > 0 && cell[begin - 1] == '.' && !IsCurrency(cell.substr(0, begin)))
    --begin;
  if (begin > 1 && cell.substr(begin - 2, 2) == "$.") --begin;
  if (begin > 0 && (cell[begin - 1] == '-' || cell[begin - 1] == '+')) --begin;
  number = cell.substr(begin, end - begin);
  const std::string_view before = TrimInvisible(cell.substr(0, begin));
  std::string_view after = TrimInvisible(cell.substr(end));
  if (!IsNumberCell(number) ||
      (before.empty() ? after.empty() : !IsCurrency(before)) ||
      !(after.empty() || IsUnit(after))) {
    return false;
  }
  if (after.size() > 2 && after.back() == 's' &&
      after.find('/') == std::string_view::npos) {
    after.remove_suffix(1);
  }
  unit = std::string(before).append(after);
  return true;
}

}  // namespace ceres_ext::problems::internal
