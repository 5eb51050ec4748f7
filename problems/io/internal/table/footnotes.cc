#include "problems/io/internal/table/footnotes.h"

#include <algorithm>
#include <deque>
#include <string>

#include "problems/internal/text.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/table/cell_syntax.h"
#include "problems/io/internal/table/dates.h"

namespace ceres_ext::problems::internal {
namespace {

bool IsProse(std::string_view cell) {
  // Chinese and Japanese have no blanks, and a colon of their own.
  return (std::any_of(cell.begin(), cell.end(), IsLetter) || !IsAscii(cell)) &&
         (cell.find_first_of(" :") != std::string_view::npos ||
          cell.find("\uff1a") != std::string_view::npos) &&
         (!ResemblesDate(cell) || cell.find(": ") != std::string_view::npos);
}

}  // namespace

bool IsRuleLine(const Cells& cells) {
  const auto is_stroke = [](std::string_view cell) {
    // The bytes of the dashes and lines of Unicode are among them.
    return cell.find_first_not_of("-_=*~+ \u2014\u2013\u2500\u2550") ==
           std::string_view::npos;
  };
  return std::all_of(cells.begin(), cells.end(), is_stroke) &&
         std::any_of(cells.begin(), cells.end(),
                     [](std::string_view cell) { return cell.size() >= 3; });
}

bool AreFootnotes(std::string_view text, size_t start,
                  const RecordSyntax& syntax, size_t width) {
  constexpr int64_t kMaxLines = 50;
  const std::string_view above = text.substr(0, start);
  const std::string_view below = text.substr(start);
  if (CountLineEnds(below) > kMaxLines ||
      below.find('\0') != std::string_view::npos)
    return false;
  const size_t end = above.find_last_not_of(" \t\r\n") + 1;
  const bool is_set_off = CountLineEnds(above.substr(end)) > 1;
  std::deque<std::string> strings;
  Cells cells;
  Failure ignored;
  const std::string_view last_line =
      above.substr(above.substr(0, end).find_last_of("\r\n") + 1);
  const bool is_below_rule =
      !last_line.empty() &&
      RecordSplitter(last_line, syntax, &strings).Next(&cells, &ignored) &&
      IsRuleLine(cells);
  RecordSplitter splitter(below, syntax, &strings);
  if (!splitter.Next(&cells, &ignored)) return false;
  const bool stands_alone = cells.size() == 1 && CountLineEnds(below) > 0;
  if (is_below_rule ? IsNumberCell(cells[0])
                    : !IsProse(cells[0]) || !(is_set_off || stands_alone))
    return false;
  while (!splitter.done()) {
    if (!splitter.Next(&cells, &ignored) ||
        (cells.size() == width && CountFilled(cells) > 0)) {
      return false;
    }
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
