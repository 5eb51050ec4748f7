#include "problems/io/internal/bytes/text_reader.h"

#include <algorithm>
#include <utility>

#include "problems/internal/input_limits.h"

namespace ceres_ext::problems::internal {
namespace {

// Follows the quotes of a text that it is shown piece by piece.
class RecordScanner {
 public:
  explicit RecordScanner(const RecordSyntax& syntax)
      : delimiter_(syntax.delimiter), has_escapes_(syntax.backslash_escapes) {}

  // Advances up to the line end that closes the record, and returns its index.
  size_t FindEnd(std::string_view text) {
    for (size_t i = 0; i < text.size(); ++i) {
      if (Step(text[i])) return i;
    }
    return std::string_view::npos;
  }

  void Pass(std::string_view text) {
    if (delimiter_ == '\0') return;
    if (!quoted_ && !has_escapes_ && text.find('"') == std::string_view::npos) {
      // Nothing before the last character that is not blank bears on the state.
      const size_t last = text.find_last_not_of(" \t");
      if (last != std::string_view::npos) text.remove_prefix(last);
    }
    for (const char c : text) Step(c);
  }

  bool quoted() const { return quoted_; }

 private:
  // A doubled quote closes the cell and opens it again.
  bool Step(char c) {
    const bool is_escaped = std::exchange(escapes_next_, false);
    if (is_escaped && (c == '"' || c == '\\' || c == delimiter_)) return false;
    escapes_next_ = has_escapes_ && c == '\\';
    if (c == '"') {
      quoted_ = !quoted_ && may_open_ && delimiter_ != '\0';
    } else if (!quoted_) {
      may_open_ = IsDelimiter(c, delimiter_) || IsLineEnd(c) ||
                  (may_open_ && IsBlank(c));
    }
    return !quoted_ && IsLineEnd(c);
  }

  char delimiter_;
  bool has_escapes_;
  bool escapes_next_ = false;
  bool quoted_ = false;
  bool may_open_ = true;
};

bool RejectLongRecord(const RecordSyntax& syntax, FileChunk* chunk) {
  const std::string_view text = chunk->bytes;
  RecordScanner scanner(syntax);
  size_t start = 0;
  for (size_t end = 0;
       (end = scanner.FindEnd(text.substr(start))) != std::string_view::npos;) {
    start += end + 1;
  }
  return chunk->failure.Set(
      {-1, CountLineEnds(text.substr(0, start)) + 1},
      std::string(scanner.quoted() ? "a quote is not closed within"
                                   : "the line is longer than") +
          " the limit of " + std::to_string(kMaxLineBytes >> 20) + " MiB");
}

}  // namespace

std::string_view TakeLine(std::string_view* text) {
  const char* begin = text->data();
  const char* end = begin + text->size();
  const char* line_end = std::find_if(begin, end, IsLineEnd);
  text->remove_prefix(SkipLineEnd(line_end, end) - begin);
  return {begin, static_cast<size_t>(line_end - begin)};
}

int64_t CountLineEnds(std::string_view text) {
  int64_t count = 0;
  char previous = '\0';
  for (const char c : text) {
    count += c == '\r' || (c == '\n' && previous != '\r') ? 1 : 0;
    previous = c;
  }
  return count;
}

std::string_view TrimBlanks(std::string_view text) {
  while (!text.empty() && IsBlank(text.front())) text.remove_prefix(1);
  while (!text.empty() && IsBlank(text.back())) text.remove_suffix(1);
  return text;
}

bool StartsAsArff(std::string_view head) {
  constexpr std::string_view kKeyword = "@relation";
  while (!head.empty()) {
    const std::string_view line = TrimBlanks(TakeLine(&head));
    if (line.empty() || line[0] == '%') continue;
    return line.size() >= kKeyword.size() &&
           std::equal(kKeyword.begin(), kKeyword.end(), line.begin(),
                      [](char a, char b) { return (a | 0x20) == (b | 0x20); });
  }
  return false;
}

bool TextReader::Narrow(const Share& share, int64_t size, Failure* failure) {
  if (share.count == 1) return true;
  const int64_t start = stream_->position();
  const int64_t begin = start + share.Boundary(size - start, share.index);
  FileChunk skipped;
  bool ok = true;
  if (share.may_seek && begin > start) {
    ok = stream_->Skip(begin - 1 - start, &skipped.failure.message) &&
         ReadRecords(1, {}, &skipped);
  }
  end_ = begin;
  while (ok && stream_->position() < begin && !skipped.is_last) {
    ok = Next(&skipped);
  }
  begin_ = stream_->position();
  end_ = start + share.Boundary(size - start, share.index + 1);
  return ok || failure->Set(skipped.failure.message);
}

bool TextReader::Next(FileChunk* chunk) {
  const int64_t size = std::min(kChunkBytes, end_ - stream_->position());
  chunk->bytes.clear();
  return size <= 0 || ReadRecords(size, syntax_, chunk);
}

bool TextReader::ReadRecords(int64_t size, const RecordSyntax& syntax,
                             FileChunk* chunk) {
  constexpr size_t kLookAheadBytes = 4096;
  std::string& bytes = chunk->bytes;
  std::string* error = &chunk->failure.message;
  if (!stream_->Read(size - 1, &bytes, error)) return false;
  RecordScanner scanner(syntax);
  scanner.Pass(bytes);

  std::string_view ahead;
  for (size_t end = std::string_view::npos; end == std::string_view::npos;) {
    if (bytes.size() > kMaxLineBytes + size) {
      return RejectLongRecord(syntax, chunk);
    }
    if (!stream_->Peek(kLookAheadBytes + 1, &ahead, error)) return false;
    if (ahead.empty()) break;
    end = scanner.FindEnd(ahead.substr(0, kLookAheadBytes));
    const char* stop =
        end == std::string_view::npos
            ? ahead.data() + std::min(ahead.size(), kLookAheadBytes)
            : SkipLineEnd(ahead.data() + end, ahead.data() + ahead.size());
    bytes.append(ahead.data(), stop);
    if (!stream_->Skip(stop - ahead.data(), error)) return false;
  }
  if (!stream_->Peek(kLookAheadBytes, &ahead, error)) return false;
  chunk->is_last = ahead.size() < kLookAheadBytes &&
                   ahead.find_first_not_of("\r\n") == std::string_view::npos;
  return true;
}

}  // namespace ceres_ext::problems::internal
