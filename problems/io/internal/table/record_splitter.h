#ifndef PROBLEMS_IO_INTERNAL_TABLE_RECORD_SPLITTER_H_
#define PROBLEMS_IO_INTERNAL_TABLE_RECORD_SPLITTER_H_

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems::internal {

// The cells of one row of a table: unquoted, trimmed and normalized.
using Cells = std::vector<std::string_view>;

size_t CountFilled(const Cells& cells);

// Splits text into records, and those into cells, as RFC 4180 says. A space as
// the delimiter stands for any run of blanks.
class RecordSplitter {
 public:
  // Cells point into `text`, or into `strings` if they had to be changed.
  RecordSplitter(std::string_view text, const RecordSyntax& syntax,
                 std::deque<std::string>* strings);

  bool done() const { return next_ == end_; }
  bool Next(Cells* cells, Failure* failure);

  // The one-based line on which the last record started.
  int64_t line() const { return line_; }
  // The text that is left.
  std::string_view rest() const {
    return {next_, static_cast<size_t>(end_ - next_)};
  }
  void SkipLine();
  // What has been consumed.
  int64_t num_lines() const { return num_lines_; }
  int64_t num_bytes() const { return next_ - begin_; }
  bool met_legacy_text() const { return met_legacy_text_; }

 private:
  void SkipPadding();
  // Passes one character, or an escape and the character that it protects.
  void Advance();
  bool IsEscape(const char* at) const;
  std::string_view Unescape(std::string_view cell, char quote);
  std::string_view TakeBare();
  bool TakeQuoted(std::string_view* cell, Failure* failure);
  std::string_view Clean(std::string_view cell);

  const char* begin_;
  const char* next_;
  const char* end_;
  char delimiter_;
  bool has_escapes_;
  bool single_quotes_;
  bool is_ascii_;
  bool met_legacy_text_ = false;
  std::deque<std::string>* strings_;
  int64_t line_ = 0;
  int64_t num_lines_ = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_RECORD_SPLITTER_H_
