#include "problems/io/internal/table/record_splitter.h"

#include <algorithm>

#include "problems/internal/input_limits.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {

size_t CountFilled(const Cells& cells) {
  return cells.size() - std::count(cells.begin(), cells.end(), "");
}

RecordSplitter::RecordSplitter(std::string_view text,
                               const RecordSyntax& syntax,
                               std::deque<std::string>* strings)
    : begin_(text.data()),
      next_(begin_),
      end_(begin_ + text.size()),
      delimiter_(syntax.delimiter),
      has_escapes_(syntax.backslash_escapes),
      single_quotes_(syntax.single_quotes),
      is_ascii_(IsAscii(text)),
      strings_(strings) {}

bool RecordSplitter::Next(Cells* cells, Failure* failure) {
  cells->clear();
  line_ = ++num_lines_;
  SkipPadding();
  while (true) {
    std::string_view cell;
    if (done() || (*next_ != '"' && !(single_quotes_ && *next_ == '\''))) {
      cell = TakeBare();
      if (has_escapes_) cell = Unescape(cell, '\0');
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

void RecordSplitter::SkipLine() {
  next_ = SkipLineEnd(std::find_if(next_, end_, IsLineEnd), end_);
  ++num_lines_;
}

// Any other backslash is text, as in \N and C:\data.
bool RecordSplitter::IsEscape(const char* at) const {
  return has_escapes_ && *at == '\\' && at + 1 != end_ &&
         (at[1] == '"' || at[1] == '\\' || at[1] == delimiter_ ||
          (single_quotes_ && (at[1] == '\'' || at[1] == '%')));
}

void RecordSplitter::Advance() { next_ += IsEscape(next_) ? 2 : 1; }

// Also undoubles the quotes, and makes every line end a line feed.
std::string_view RecordSplitter::Unescape(std::string_view cell, char quote) {
  const auto is_special = [quote](char c) {
    return c == quote || c == '\\' || c == '\r';
  };
  if (std::none_of(cell.begin(), cell.end(), is_special)) return cell;
  std::string& text = strings_->emplace_back();
  for (size_t i = 0; i < cell.size(); ++i) {
    if (i + 1 < cell.size() &&
        (IsEscape(&cell[i]) || (cell[i] == quote && cell[i + 1] == quote) ||
         (cell[i] == '\r' && cell[i + 1] == '\n'))) {
      ++i;
    }
    text += cell[i] == '\r' ? '\n' : cell[i];
  }
  return text;
}

inline void RecordSplitter::SkipPadding() {
  while (!done() && IsBlank(*next_) && (*next_ == ' ' || delimiter_ != '\t')) {
    ++next_;
  }
}

inline std::string_view RecordSplitter::TakeBare() {
  const char* const start = next_;
  const auto ends_cell = [delimiter = delimiter_](char c) {
    return IsDelimiter(c, delimiter) || IsLineEnd(c);
  };
  if (has_escapes_) {
    while (!done() && !ends_cell(*next_)) Advance();
  } else {
    next_ = std::find_if(start, end_, ends_cell);
  }
  return {start, static_cast<size_t>(next_ - start)};
}

bool RecordSplitter::TakeQuoted(std::string_view* cell, Failure* failure) {
  const char* const open = next_;
  const Place place = {-1, num_lines_};
  const char quote = *open;
  do {
    ++next_;
    if (has_escapes_) {
      while (!done() && *next_ != quote) Advance();
    } else {
      next_ = std::find(next_, end_, quote);
    }
    if (done()) return failure->Set(place, "a quote is not closed");
    ++next_;
  } while (!done() && *next_ == quote);
  *cell = {open + 1, static_cast<size_t>(next_ - open - 2)};
  const int64_t line_ends = CountLineEnds(*cell);
  num_lines_ += line_ends;
  if (single_quotes_ && line_ends > 0)
    return failure->Set(place, "a quote is not closed");

  const std::string_view rest = TrimBlanks(TakeBare());
  if (rest.empty()) {
    *cell = Unescape(*cell, quote);
    return true;
  }
  // Text that merely starts with a quotation is taken as it stands, unless a
  // lost quote may have swallowed cells or rows.
  const bool is_prose = rest[0] != quote && line_ends == 0 &&
                        cell->find(delimiter_) == std::string_view::npos;
  *cell = {open, static_cast<size_t>(next_ - open)};
  return is_prose ||
         failure->Set(place, "text follows the closing quote in " +
                                 Quote(*cell) + "; is a quote missing?");
}

inline std::string_view RecordSplitter::Clean(std::string_view cell) {
  if (is_ascii_ || IsAscii(cell)) {
    const bool is_padded =
        !cell.empty() && (IsBlank(cell[0]) || IsBlank(cell.back()));
    return is_padded ? TrimBlanks(cell) : cell;
  }
  met_legacy_text_ |= !IsUtf8(cell);
  return TrimInvisible(strings_->emplace_back(NormalizeText(cell)));
}

}  // namespace ceres_ext::problems::internal
