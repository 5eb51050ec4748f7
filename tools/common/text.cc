#include "tools/common/text.h"

#include <algorithm>

namespace ceres_ext::tools {

std::vector<std::string> SplitList(const std::string& list) {
  std::vector<std::string> items;
  if (list.empty()) return items;
  for (size_t begin = 0; begin <= list.size();) {
    const size_t end = std::min(list.find(',', begin), list.size());
    std::string item = list.substr(begin, end - begin);
    item.erase(item.find_last_not_of(' ') + 1);
    item.erase(0, item.find_first_not_of(' '));
    items.push_back(std::move(item));
    begin = end + 1;
  }
  return items;
}

std::string CsvCell(const std::string& text) {
  const size_t first = text.find_first_not_of(' ');
  const bool formula = first != std::string::npos &&
                       text.find_first_of("=+-@\t\r") == first &&
                       !ToNumber(text);
  std::string cell = formula ? "'" + text : text;
  // Spreadsheets may split at semicolons and tabs too.
  if (cell.find_first_of(",;\t\"\r\n") == std::string::npos) return cell;
  std::string quoted = "\"";
  for (const char c : cell) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace ceres_ext::tools
