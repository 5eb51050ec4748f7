#include "problems/io/internal/common/messages.h"

#include <cerrno>
#include <system_error>

namespace ceres_ext::problems::internal {
namespace {

constexpr size_t kMaxListed = 8;

std::string DescribeCounts(const std::map<std::string, int64_t>& counts) {
  int64_t total = 0;
  size_t listed = 0;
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

// A value among the first of all is among the first of any part, so its count
// is exact however the rows are dealt out.
void Notes::CountValue(const std::string& text, std::string_view value,
                       int64_t count, const std::string& ending) {
  ValueCounts& counts = values_[{text, ending}];
  counts.total += count;
  counts.first[Quote(value)] += count;
  if (counts.first.size() > kMaxListed)
    counts.first.erase(std::prev(counts.first.end()));
}

void Notes::Merge(const Notes& other) {
  for (const auto& [key, theirs] : other.values_) {
    ValueCounts& counts = values_[key];
    counts.total += theirs.total;
    for (const auto& [value, count] : theirs.first)
      counts.first[value] += count;
    while (counts.first.size() > kMaxListed)
      counts.first.erase(std::prev(counts.first.end()));
  }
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
  for (const auto& [key, counts] : values_) {
    std::string list;
    int64_t listed = 0;
    for (const auto& [value, count] : counts.first) {
      list += (list.empty() ? "" : ", ") + value + " (" +
              std::to_string(count) + ")";
      listed += count;
    }
    if (listed < counts.total) list += ", ...";
    lines.push_back(key.first + ": " + std::to_string(counts.total) +
                    ", namely " + list + "; " + key.second);
  }
  return lines;
}

std::string DisplayName(const std::string& path) {
  return path == "-" ? "standard input" : Printable(path);
}

std::string QuoteList(const std::vector<std::string>& texts) {
  std::string list;
  for (size_t i = 0; i < texts.size() && i < kMaxListed; ++i) {
    list += (i > 0 ? ", " : "") + Quote(texts[i]);
  }
  return texts.size() <= kMaxListed
             ? list
             : list + " and " + std::to_string(texts.size() - kMaxListed) +
                   " more";
}

std::string SystemError() { return std::generic_category().message(errno); }

}  // namespace ceres_ext::problems::internal
