#ifndef PROBLEMS_IO_INTERNAL_BYTES_BYTE_STREAM_H_
#define PROBLEMS_IO_INTERNAL_BYTES_BYTE_STREAM_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "problems/io/internal/bytes/byte_source.h"
#include "problems/io/internal/bytes/file.h"

namespace ceres_ext::problems::internal {

// The content of a file, decompressed, with a look ahead.
class ByteStream {
 public:
  // Tells compression and archives by their content. Returns null on failure.
  static std::unique_ptr<ByteStream> Open(std::shared_ptr<File> file,
                                          std::string* error);
  static std::unique_ptr<ByteStream> Open(const std::string& path,
                                          std::string* error);

  // From here on yields UTF-8 without a byte-order mark. An empty `encoding`
  // tells UTF-16 and UTF-32 by their content, and leaves the rest as it is.
  bool DecodeText(const std::string& encoding, std::string* error);

  // Each yields fewer than `size` bytes only at the end. The view lasts until
  // the next call.
  bool Peek(size_t size, std::string_view* bytes, std::string* error);
  bool Read(size_t size, std::string* bytes, std::string* error);
  bool Skip(int64_t size, std::string* error);

  // The bytes consumed so far.
  int64_t position() const { return position_; }
  // Whether the content is the file's own bytes, so that Skip costs nothing.
  bool is_seekable() const { return is_plain_ && cursor_->seekable; }
  // Whether the file can be opened again, which a pipe cannot.
  bool is_repeatable() const { return cursor_->seekable; }
  const std::shared_ptr<File>& file() const { return cursor_->file; }
  // The bytes of the file itself that have been read or skipped.
  int64_t file_position() const { return cursor_->offset; }

 private:
  struct Cursor {
    std::shared_ptr<File> file;
    bool seekable = false;
    int64_t offset = 0;
  };
  class FileSource;

  bool Unpack(std::string* error);
  // Gives up the source, with what has been looked at put back.
  std::unique_ptr<ByteSource> TakeSource();
  bool Append(size_t size, std::string* bytes, std::string* error);

  std::shared_ptr<Cursor> cursor_;
  std::unique_ptr<ByteSource> source_;
  bool is_plain_ = true;
  bool at_end_ = false;
  // The bytes of `ahead_` from `ahead_begin_` on are not yet consumed.
  std::string ahead_;
  size_t ahead_begin_ = 0;
  int64_t position_ = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_BYTES_BYTE_STREAM_H_
