#include "problems/io/internal/table/record_splitter.h"

#include <algorithm>

#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/limits.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {
namespace {

// Undoubles the quotes, and makes every line end a line feed.
std::string Unescape(std::string_view quoted) {
  std::string text;
  for (size_t i = 0; i < quoted.size(); ++i) {
    const std::string_view pair = quoted.substr(i, 2);
    if (pair == "\"\"" || pair == "\r\n") ++i;
    text += quoted[i] == '\r' ? '\n' : quoted[i];
  }
  return text;
}

}  // namespace

RecordSplitter::RecordSplitter(std::string_view text, char delimiter,
                               std::deque<std::string>* strings)
    : begin_(text.data()),
      next_(begin_),
      end_(begin_ + text.size()),
      delimiter_(delimiter),
      is_ascii_(IsAscii(text)),
      strings_(strings) {}

bool RecordSplitter::Next(Cells* cells, Failure* failure) {
  cells->clear();
  line_ = ++num_lines_;
  SkipPadding();
  while (true) {
    std::string_view cell;
    if (done() || *next_ != '"') {
      cell = TakeBare();
    } else if (!TakeQuoted(&cell, failure)) {
      return false;
    }
    if (cells->size() == kMaxColumns) {
      return failure->Set({-1, line_},
                          "there are more columns than the limit of " +
                              std::to_string(kMaxColumns));
    }
    cells->push_back(Clean(cell));
    if (delimiter_ == ' ') SkipPadding();
    if (done() || IsLineEnd(*next_)) break;
    if (delimiter_ != ' ') ++next_;
    SkipPadding();
  }
  next_ = SkipLineEnd(next_, end_);
  return true;
}

void RecordSplitter::SkipPadding() {
  while (!done() && IsBlank(*next_) && (*next_ == ' ' || delimiter_ != '\t')) {
    ++next_;
  }
}

std::string_view RecordSplitter::TakeBare() {
  const char* const start = next_;
  next_ = std::find_if(start, end_, [delimiter = delimiter_](char c) {
    return IsDelimiter(c, delimiter) || IsLineEnd(c);
  });
  return {start, static_cast<size_t>(next_ - start)};
}

bool RecordSplitter::TakeQuoted(std::string_view* cell, Failure* failure) {
  const char* const open = next_;
  const Place place = {-1, num_lines_};
  do {
    next_ = std::find(next_ + 1, end_, '"');
    if (done()) return failure->Set(place, "a quote is not closed");
    ++next_;
  } while (!done() && *next_ == '"');
  *cell = {open + 1, static_cast<size_t>(next_ - open - 2)};
  const int64_t line_ends = CountLineEnds(*cell);
  num_lines_ += line_ends;

  const std::string_view rest = TrimBlanks(TakeBare());
  if (rest.empty()) {
    if (line_ends > 0 || cell->find('"') != std::string_view::npos) {
      *cell = strings_->emplace_back(Unescape(*cell));
    }
    return true;
  }
  // Text that merely starts with a quotation is taken as it stands, unless a
  // lost quote may have swallowed cells or rows.
  const bool is_prose = rest[0] != '"' && line_ends == 0 &&
                        cell->find(delimiter_) == std::string_view::npos;
  *cell = {open, static_cast<size_t>(next_ - open)};
  return is_prose ||
         failure->Set(place, "text follows the closing quote in " +
                                 Quote(*cell) + "; is a quote missing?");
}

std::string_view RecordSplitter::Clean(std::string_view cell) {
  if (is_ascii_ || IsAscii(cell)) return TrimBlanks(cell);
  met_legacy_text_ |= !IsUtf8(cell);
  return TrimInvisible(strings_->emplace_back(NormalizeText(cell)));
}

}  // namespace ceres_ext::problems::internal
