#ifndef PROBLEMS_IO_INTERNAL_FORMATS_WEIGHT_READER_H_
#define PROBLEMS_IO_INTERNAL_FORMATS_WEIGHT_READER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "problems/io/internal/bytes/byte_stream.h"
#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/file_chunk.h"

namespace ceres_ext::problems::internal {

// Text with one row weight per line. Errors name the file.
class WeightReader {
 public:
  bool Open(const std::string& path, std::string* error);

  // Reads `count` weights, and discards them if `weights` is null.
  bool Read(int64_t count, double* weights, std::string* error);
  bool ExpectEnd(std::string* error);

 private:
  // The next line that is neither blank nor a comment, or an empty one.
  bool NextLine(std::string_view* line, std::string* error);
  bool Blame(const std::string& cause, std::string* error) const;

  std::string path_;
  std::unique_ptr<ByteStream> stream_;
  std::optional<TextReader> reader_;
  FileChunk chunk_;
  std::string_view rest_;
  int64_t line_ = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_FORMATS_WEIGHT_READER_H_
