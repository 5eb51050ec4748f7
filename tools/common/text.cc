#include "tools/common/text.h"

#include <algorithm>
#include <cstdarg>
#include <cstdio>

namespace ceres_ext::tools {

std::string Format(const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const int size = std::vsnprintf(nullptr, 0, format, arguments);
  va_end(arguments);
  std::string text(std::max(size, 0), '\0');
  va_start(arguments, format);
  std::vsnprintf(text.data(), text.size() + 1, format, arguments);
  va_end(arguments);
  return text;
}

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

std::string AbbreviateList(const std::vector<std::string>& items) {
  constexpr size_t kMaxShown = 8;
  const size_t shown = std::min(items.size(), kMaxShown);
  std::string text;
  for (size_t i = 0; i < shown; ++i) text += (i > 0 ? ", " : "") + items[i];
  if (shown < items.size()) {
    text += Format(" and %zu more", items.size() - shown);
  }
  return text;
}

std::string EscapeControls(const std::string& text) {
  std::string escaped;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte < 0x20 || byte == 0x7f) {
      escaped += Format("\\x%02x", byte);
    } else {
      escaped += c;
    }
  }
  return escaped;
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
