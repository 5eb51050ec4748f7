#include "problems/io/internal/formats/libsvm_parser.h"

#include <algorithm>
#include <string>

#include "problems/internal/input_limits.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {
namespace {

bool EndsToken(char c) { return IsBlank(c) || IsLineEnd(c) || c == '#'; }

// The chunk's text ends in a line end, so that no scan needs a bounds check.
class LibsvmLineParser {
 public:
  LibsvmLineParser(bool labels_optional, FileChunk* chunk)
      : labels_optional_(labels_optional),
        chunk_(*chunk),
        next_(chunk->bytes.data()),
        end_(next_ + chunk->bytes.size()) {}

  bool ParseAll() {
    while (next_ != end_) {
      ++chunk_.num_lines;
      while (IsBlank(*next_)) ++next_;
      if (!EndsToken(*next_) && !(ParseLabel() && ParseFeatures()))
        return false;
      while (!IsLineEnd(*next_)) ++next_;
      next_ = SkipLineEnd(next_, end_);
    }
    return true;
  }

 private:
  static std::string_view TokenAt(const char* begin) {
    const char* end = begin;
    while (!EndsToken(*end)) ++end;
    return {begin, static_cast<size_t>(end - begin)};
  }

  bool Fail(const std::string& message) {
    return chunk_.failure.Set({-1, chunk_.num_lines}, message);
  }

  bool ParseLabel() {
    std::string_view label = TokenAt(next_);
    const bool is_plain = std::all_of(label.begin(), label.end(), [](char c) {
      return IsDigit(c) || c == '+' || c == '-' || c == '.';
    });
    if (!is_plain && label.find(':') != std::string_view::npos) {
      if (!labels_optional_) return Fail("the row has no label");
      label = {};
    }
    next_ += label.size();
    if (!is_plain) {
      if (label.find(',') != std::string_view::npos) {
        return Fail("the label " + Quote(label) +
                    " has a comma, but a row can have only one label");
      }
      if (labels_optional_ && label == "?") label = {};
      if (!IsUtf8(label)) chunk_.notes.Add(kLegacyTextNote);
      if (!IsAscii(label)) label = chunk_.Keep(NormalizeText(label));
    }
    chunk_.labels.push_back({label, chunk_.num_lines});
    return true;
  }

  // Most values are short whole numbers, which need no rounding.
  const char* ScanValue(const char* begin, double* value) const {
    const char* digits = begin + (*begin == '-' ? 1 : 0);
    const char* next = digits;
    uint32_t whole = 0;
    for (; IsDigit(*next); ++next) whole = 10 * whole + (*next - '0');
    if (*next <= ' ' && next != digits && next - digits < 10) {
      *value = digits == begin ? whole : -static_cast<double>(whole);
      return next;
    }
    return ScanNumber(begin, end_, value);
  }

  bool ParseFeatures() {
    ParsedRows& rows = chunk_.rows;
    const char* next = next_;
    int64_t highest = -1;
    bool is_sorted = true;
    while (true) {
      while (IsBlank(*next)) ++next;
      const char* const token = next;
      int64_t index = 0;
      for (; IsDigit(*next) && index <= kMaxIndex; ++next) {
        index = 10 * index + (*next - '0');
      }
      if (next == token) {
        if (EndsToken(*next)) break;
        if (TokenAt(token).substr(0, 4) != "qid:") return Reject(token);
        next += TokenAt(token).size();
        continue;
      }
      if (*next != ':' || index > kMaxIndex) return Reject(token);
      double value = 0;
      next = ScanValue(next + 1, &value);
      if (next == nullptr || !EndsToken(*next)) return Reject(token);
      rows.indices.push_back(static_cast<uint32_t>(index));
      rows.values.push_back(value);
      is_sorted &= index > highest;
      has_zeros_ |= value == 0;
      highest = std::max(highest, index);
    }
    next_ = next;
    return EndRow(highest, is_sorted);
  }

  bool EndRow(int64_t highest, bool is_sorted) {
    ParsedRows& rows = chunk_.rows;
    const auto first = rows.indices.begin() + rows.starts.back();
    if (highest >= 0) {
      chunk_.has_index_zero |=
          (is_sorted ? *first : *std::min_element(first, rows.indices.end())) ==
          0;
    }
    if (highest > chunk_.highest_index) {
      chunk_.highest_index = highest;
      chunk_.highest_index_line = chunk_.num_lines;
    }
    uint32_t repeated = 0;
    if (!is_sorted && !rows.SortOpenRow(&repeated)) {
      return Fail("index " + std::to_string(repeated) + " occurs twice");
    }
    if (has_zeros_) rows.DropZerosOfOpenRow();
    has_zeros_ = false;
    rows.EndRow();
    return true;
  }

  bool Reject(const char* begin) {
    const std::string_view token = TokenAt(begin);
    const std::string_view index = token.substr(0, token.find(':'));
    double value = 0;
    if (index.size() == token.size() || index.empty() ||
        !std::all_of(index.begin(), index.end(), IsDigit)) {
      return Fail("expected index:value, but found " + Quote(token) +
                  (chunk_.labels.size() == 1
                       ? "; if this is a table, give --data_format=table"
                       : ""));
    }
    if (!ParseNumber(index, &value) || value > kMaxIndex) {
      return Fail("the index of " + Quote(token) + " is above the limit of " +
                  std::to_string(kMaxIndex));
    }
    return Fail("the value of " + Quote(token) + " is not a finite number");
  }

  bool labels_optional_;
  FileChunk& chunk_;
  const char* next_;
  const char* end_;
  bool has_zeros_ = false;
};

constexpr size_t kMaxLineSample = 1000;

// Positive for LIBSVM, negative for a table, and zero if the line could be
// either, as a lone label could.
int VoteOnLine(std::string_view line) {
  line = TrimBlanks(line.substr(0, line.find('#')));
  const bool has_tabs = line.find('\t') != std::string_view::npos;
  const bool has_delimiters =
      line.find_first_of(",;|") != std::string_view::npos;
  int pairs = 0;
  int others = 0;
  bool has_numeric_start = true;
  for (bool is_first = true; !line.empty(); is_first = false) {
    const std::string_view token = line.substr(0, line.find_first_of(" \t"));
    line = TrimBlanks(line.substr(token.size()));
    const size_t colon = token.find(':');
    const bool is_pair = colon != std::string_view::npos && colon > 0 &&
                         (token.find_first_not_of("-0123456789") == colon ||
                          token.substr(0, colon) == "qid");
    pairs += is_pair ? 1 : 0;
    others += is_pair || is_first ? 0 : 1;
    if (is_first) {
      // Labels, or one label; not a date.
      has_numeric_start =
          token.find_first_not_of("+.,0123456789", 1) == std::string_view::npos;
    }
  }
  if (has_delimiters)
    return pairs > 0 && others == 0 && has_numeric_start ? 1 : -1;
  // A well-formed line gets five votes, so that a few damaged ones do not make
  // the file a table.
  if (pairs > 0 && others == 0 && has_numeric_start && !has_tabs) return 5;
  // Prose may hold a time, as in "Started at 12:30".
  if (pairs > 0)
    return others >= pairs && (has_tabs || !has_numeric_start) ? -1 : 1;
  return others > 0 ? -1 : 0;
}

}  // namespace

bool LibsvmParser::Parse(FileChunk* chunk) const {
  if (!IsLineEnd(chunk->bytes.back())) chunk->bytes += '\n';
  return LibsvmLineParser(labels_optional_, chunk).ParseAll();
}

bool StartsAsLibsvm(std::string_view head) {
  while (!head.empty()) {
    const int vote = VoteOnLine(TakeLine(&head).substr(0, kMaxLineSample));
    if (vote != 0) return vote > 1;
  }
  return false;
}

bool LooksLikeLibsvm(std::string_view head) {
  constexpr int kMaxVotes = 200;
  int votes = 0;
  int sum = 0;
  while (!head.empty() && votes < kMaxVotes) {
    const int vote = VoteOnLine(TakeLine(&head).substr(0, kMaxLineSample));
    votes += vote != 0 ? 1 : 0;
    sum += vote;
  }
  return sum >= 0;
}

}  // namespace ceres_ext::problems::internal
