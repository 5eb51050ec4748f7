#ifndef PROBLEMS_IO_INTERNAL_FORMATS_IDX_PARSER_H_
#define PROBLEMS_IO_INTERNAL_FORMATS_IDX_PARSER_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "problems/io/internal/bytes/byte_stream.h"
#include "problems/io/internal/common/file_chunk.h"

namespace ceres_ext::problems::internal {

// The format of MNIST: a type, dimensions, and a big-endian array.
struct IdxHeader {
  static bool Matches(std::string_view head);
  // Consumes nothing.
  bool Peek(ByteStream* stream, std::string* error);

  int64_t row_bytes() const;
  // Bytes are pixels.
  double divisor() const;

  int type = 0;
  int64_t header_bytes = 0;
  int64_t num_rows = 0;
  int64_t row_size = 1;
};

class IdxParser final : public Parser {
 public:
  // `label_path` may be empty. Returns null on failure.
  static std::unique_ptr<IdxParser> Open(ByteStream* images,
                                         const std::string& label_path,
                                         const Share& share,
                                         std::string* error);

  bool Read(FileChunk* chunk) override;
  bool Parse(FileChunk* chunk) const override;

 private:
  bool OpenLabels(std::string* error);
  bool ReadLabels(FileChunk* chunk);
  // Puts the label file's name before the message, and returns false.
  bool BlameLabels(std::string* error) const;

  ByteStream* images_ = nullptr;
  IdxHeader header_;
  std::string label_path_;
  std::unique_ptr<ByteStream> labels_;
  IdxHeader label_header_;
  int64_t next_row_ = 0;
  int64_t end_row_ = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_FORMATS_IDX_PARSER_H_
