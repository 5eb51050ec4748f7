#ifndef PROBLEMS_IO_INTERNAL_TABLE_TABLE_SAMPLE_H_
#define PROBLEMS_IO_INTERNAL_TABLE_TABLE_SAMPLE_H_

#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "problems/io/internal/bytes/byte_stream.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/table/record_splitter.h"

namespace ceres_ext::problems::internal {

struct SampledRecord {
  Cells cells;
  int64_t line = 0;
  // The text up to the end of this record.
  int64_t end_bytes = 0;
  int64_t end_lines = 0;
};

// The first records of a table, from which its dialect is told. It lasts until
// the stream is next used.
struct TableSample {
  // Consumes nothing. Finds the delimiter if it is not given.
  bool Take(ByteStream* stream, std::optional<char> given_delimiter,
            Failure* failure);

  char delimiter = ',';
  // At least one, and none that is empty.
  std::vector<SampledRecord> records;
  // The usual number of cells.
  size_t width = 0;
  std::deque<std::string> strings;
};

size_t CountFilled(const Cells& cells);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_TABLE_SAMPLE_H_
