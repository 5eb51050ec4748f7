#include "problems/io/internal/common/messages.h"

#include <cerrno>
#include <system_error>

#include "problems/io/internal/common/utf8.h"

namespace ceres_ext::problems::internal {
namespace {

std::string Printable(std::string_view text) {
  constexpr std::string_view kHexDigits = "0123456789abcdef";
  const bool is_utf8 = IsUtf8(text);
  std::string result;
  for (const unsigned char byte : text) {
    if (byte < ' ' || byte == 0x7f || (byte > 0x7f && !is_utf8)) {
      result += {'\\', 'x', kHexDigits[byte / 16], kHexDigits[byte % 16]};
    } else {
      result += static_cast<char>(byte);
    }
  }
  return result;
}

std::string DescribeCounts(const std::map<std::string, int64_t>& counts) {
  constexpr int kMaxListed = 8;
  int64_t total = 0;
  int listed = 0;
  std::string list;
  for (const auto& [column, count] : counts) {
    total += count;
    if (column.empty() || ++listed > kMaxListed) continue;
    list += (list.empty() ? " (" : ", ") + std::to_string(count) + " in " +
            Quote(column);
  }
  if (listed > 0) list += listed > kMaxListed ? ", ...)" : ")";
  return std::to_string(total) + list;
}

}  // namespace

std::string Failure::Describe(const std::vector<std::string>& paths) const {
  std::string text;
  if (place.file >= 0) text += DisplayName(paths[place.file]) + ": ";
  if (place.line > 0) text += "line " + std::to_string(place.line) + ": ";
  return text + message;
}

void Notes::Count(const std::string& text, int64_t count,
                  const std::string& column) {
  if (count > 0) counts_[text][column] += count;
}

void Notes::Merge(const Notes& other) {
  for (const auto& [text, counts] : other.counts_) {
    Add(text);
    for (const auto& [column, count] : counts) Count(text, count, column);
  }
}

std::vector<std::string> Notes::Lines() const {
  std::vector<std::string> lines;
  lines.reserve(counts_.size());
  for (const auto& [text, counts] : counts_) {
    lines.push_back(counts.empty() ? text
                                   : text + ": " + DescribeCounts(counts));
  }
  return lines;
}

std::string DisplayName(const std::string& path) {
  return path == "-" ? "standard input" : Printable(path);
}

std::string Quote(std::string_view text) {
  constexpr size_t kMaxBytes = 60;
  if (text.size() <= kMaxBytes) return '"' + Printable(text) + '"';
  size_t size = kMaxBytes;
  while (size > kMaxBytes - 3 && (text[size] & 0xc0) == 0x80) --size;
  return '"' + Printable(text.substr(0, size)) + "...\"";
}

std::string SystemError() { return std::generic_category().message(errno); }

}  // namespace ceres_ext::problems::internal
