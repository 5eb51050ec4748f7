// Files are read in chunks of whole rows, which threads parse side by side.

#ifndef PROBLEMS_IO_INTERNAL_COMMON_FILE_CHUNK_H_
#define PROBLEMS_IO_INTERNAL_COMMON_FILE_CHUNK_H_

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/common/parsed_rows.h"

namespace ceres_ext::problems::internal {

// Small enough for a chunk and its rows to stay in a core's cache.
inline constexpr int64_t kChunkBytes = int64_t{256} << 10;

// This rank reads part `index` of `count` of a file.
struct Share {
  // Where a part of `size` bytes or rows starts. Part `count` is the end.
  int64_t Boundary(int64_t size, int part) const {
    return size / count * part + size % count * part / count;
  }

  int index = 0;
  int count = 1;
  // Whether to assume that the next line break ends a row, without reading what
  // comes before it. In a table it might be inside quotes.
  bool may_seek = true;
};

struct RowLabel {
  // Empty if the row has none.
  std::string_view text;
  // Within the chunk, or zero if the file is not text.
  int64_t line = 0;
};

struct FileChunk {
  // Keeps the memory for the next chunk.
  void Clear() {
    bytes.clear();
    num_rows = num_lines = 0;
    is_last = has_index_zero = false;
    highest_index = -1;
    rows.Clear();
    labels.clear();
    strings.clear();
    notes = {};
  }

  bool empty() const { return bytes.empty() && num_rows == 0; }

  // Keeps text alive that is not in `bytes`.
  std::string_view Keep(std::string text) {
    return strings.emplace_back(std::move(text));
  }

  // What was read: text, or a range of rows. Empty at the end of the share.
  std::string bytes;
  int64_t first_row = 0;
  int64_t num_rows = 0;
  bool is_last = false;

  // What it holds. LIBSVM indices are as in the file.
  ParsedRows rows;
  std::vector<RowLabel> labels;
  std::deque<std::string> strings;
  int64_t num_lines = 0;
  int64_t highest_index = -1;
  int64_t highest_index_line = 0;
  bool has_index_zero = false;
  Notes notes;

  // Its line counts from the start of the chunk.
  Failure failure;
};

// The text that a rank read of the file that all ranks share.
struct Extent {
  void Transfer(Wire* wire) { (*wire)(begin, end, num_lines); }

  int64_t begin = 0;
  int64_t end = 0;
  int64_t num_lines = 0;
};

// One share of one file. On failure, the functions set FileChunk::failure.
class Parser {
 public:
  virtual ~Parser() = default;

  // Called in order, by one thread at a time.
  virtual bool Read(FileChunk* chunk) = 0;
  // Called by many threads at once.
  virtual bool Parse(FileChunk* chunk) const = 0;

  // The bytes read so far, and the lines that come before the first chunk.
  virtual Extent extent() const { return {}; }
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_FILE_CHUNK_H_
