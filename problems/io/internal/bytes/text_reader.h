#ifndef PROBLEMS_IO_INTERNAL_BYTES_TEXT_READER_H_
#define PROBLEMS_IO_INTERNAL_BYTES_TEXT_READER_H_

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>

#include "problems/io/internal/bytes/byte_stream.h"
#include "problems/io/internal/common/file_chunk.h"

namespace ceres_ext::problems::internal {

inline bool IsBlank(char c) { return c == ' ' || c == '\t'; }
inline bool IsLineEnd(char c) { return c == '\n' || c == '\r'; }
inline bool IsControl(char c) {
  return static_cast<unsigned char>(c) < ' ' && !IsBlank(c) && !IsLineEnd(c);
}
// A space stands for any blank.
inline bool IsDelimiter(char c, char delimiter) {
  return c == delimiter || (c == '\t' && delimiter == ' ');
}

// Passes the LF, CRLF or CR at `next`, if it is not the end.
inline const char* SkipLineEnd(const char* next, const char* end) {
  if (next == end) return end;
  return next + (*next == '\r' && next + 1 != end && next[1] == '\n' ? 2 : 1);
}

// Takes the first line off `text`, and returns it without its line end.
std::string_view TakeLine(std::string_view* text);
int64_t CountLineEnds(std::string_view text);
std::string_view TrimBlanks(std::string_view text);

// Whether the first line that is no comment starts an ARFF file.
bool StartsAsArff(std::string_view head);

// How the cells of a table are set apart.
struct RecordSyntax {
  // Zero if records are plain lines.
  char delimiter = '\0';
  // A backslash makes the next quote, backslash or delimiter ordinary text.
  bool backslash_escapes = false;
  // Cells may be in single quotes too, and a record is one line.
  bool single_quotes = false;
  // Lines may be comments or sparse rows.
  bool is_arff = false;
};

// Cuts text into chunks of whole records.
class TextReader {
 public:
  // A record is a line, unless there is a delimiter: then a cell that starts
  // with a quote runs to the closing quote, across lines.
  explicit TextReader(ByteStream* stream, const RecordSyntax& syntax = {})
      : stream_(stream),
        syntax_(syntax.single_quotes ? RecordSyntax() : syntax),
        begin_(stream->position()) {}

  // Narrows the reader to the records that start in a share of the rest of a
  // text that has `size` bytes in all.
  bool Narrow(const Share& share, int64_t size, Failure* failure);

  // Sets the chunk's bytes and is_last, or its failure.
  bool Next(FileChunk* chunk);

  Extent extent() const { return {begin_, stream_->position(), 0}; }

 private:
  // Reads up to the first record that starts `size` bytes ahead or later.
  bool ReadRecords(int64_t size, const RecordSyntax& syntax, FileChunk* chunk);

  ByteStream* stream_;
  RecordSyntax syntax_;
  int64_t begin_;
  int64_t end_ = std::numeric_limits<int64_t>::max();
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_BYTES_TEXT_READER_H_
