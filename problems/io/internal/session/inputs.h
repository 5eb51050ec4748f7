#ifndef PROBLEMS_IO_INTERNAL_SESSION_INPUTS_H_
#define PROBLEMS_IO_INTERNAL_SESSION_INPUTS_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "problems/io/internal/bytes/byte_stream.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems::internal {

// What a file holds, as its first bytes show.
enum class Content { NOTHING, LIBSVM, TABLE, IDX, BINARY };

struct Input {
  Content content = Content::NOTHING;
  // Text is UTF-8 by now.
  std::unique_ptr<ByteStream> stream;
};

// Opens the files of ReadOptions::paths, as often as needed.
class Inputs {
 public:
  explicit Inputs(const ReadOptions* options) : options_(*options) {}

  // If the file is to be opened `again`, a pipe is first copied to a temporary
  // file. So is a binary file that cannot be mapped as it is.
  bool Open(int file, bool again, Input* input, std::string* error);
  // Takes back an input of which nothing was consumed.
  void PutBack(int file, Input input) { unread_[file] = std::move(input); }

  // The size of the decoded text of a file that is not a pipe.
  bool MeasureText(int file, int64_t* size, std::string* error);

 private:
  bool OpenAnew(int file, Input* input, std::string* error) const;
  bool Spool(int file, Input* input, std::string* error);

  const ReadOptions& options_;
  std::map<int, Input> unread_;
  std::map<int, std::shared_ptr<File>> spooled_;
  std::map<int, int64_t> text_sizes_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_SESSION_INPUTS_H_
