#include "problems/io/internal/table/footnotes.h"

#include <algorithm>
#include <deque>
#include <string>

#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/table/dates.h"
#include "problems/io/internal/table/record_splitter.h"

namespace ceres_ext::problems::internal {
namespace {

bool IsProse(std::string_view cell) {
  return std::any_of(cell.begin(), cell.end(), IsLetter) &&
         cell.find_first_of(" :") != std::string_view::npos &&
         (!ResemblesDate(cell) || cell.find(": ") != std::string_view::npos);
}

}  // namespace

bool AreFootnotes(std::string_view text, size_t start,
                  const RecordSyntax& syntax, size_t width) {
  constexpr int64_t kMaxLines = 50;
  const std::string_view above = text.substr(0, start);
  const std::string_view below = text.substr(start);
  if (CountLineEnds(below) > kMaxLines) return false;
  const bool is_set_off =
      CountLineEnds(above.substr(above.find_last_not_of(" \t\r\n") + 1)) > 1;
  std::deque<std::string> strings;
  RecordSplitter splitter(below, syntax, &strings);
  Cells cells;
  Failure ignored;
  if (!splitter.Next(&cells, &ignored) || !IsProse(cells[0]) ||
      !(is_set_off || (cells.size() == 1 && CountLineEnds(below) > 0))) {
    return false;
  }
  while (!splitter.done()) {
    if (!splitter.Next(&cells, &ignored) ||
        (cells.size() == width && CountFilled(cells) > 0)) {
      return false;
    }
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
