#ifndef PROBLEMS_IO_INTERNAL_TABLE_TABLE_SAMPLE_H_
#define PROBLEMS_IO_INTERNAL_TABLE_TABLE_SAMPLE_H_

#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "problems/io/internal/bytes/byte_stream.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/table/record_splitter.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems::internal {

struct SampledRecord {
  bool is_comment() const { return cells[0].substr(0, 1) == "#"; }
  bool has_numbers() const;

  Cells cells;
  // As it is written.
  std::string_view text;
  int64_t line = 0;
  // The text up to the end of this record.
  int64_t end_bytes = 0;
  int64_t end_lines = 0;
};

// The first records of a table, from which its dialect is told. It lasts until
// the stream is next used.
struct TableSample {
  // Consumes nothing. Finds the delimiter and the escapes, unless the options
  // or a line such as "sep=;" give them.
  bool Take(ByteStream* stream, const TableOptions& options, Failure* failure);

  RecordSyntax syntax;
  // The lines that the options skip, and "sep=".
  int64_t skipped_bytes = 0;
  int64_t skipped_lines = 0;
  // At least one, and none that is empty.
  std::vector<SampledRecord> records;
  // The usual number of cells.
  size_t width = 0;
  // Whether the records end at one that is malformed.
  bool is_cut_short = false;
  std::deque<std::string> strings;
};

// Peeks at whole lines: at least `least` bytes, and a few lines however long.
bool PeekLines(ByteStream* stream, size_t least, std::string_view* head,
               Failure* failure);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_TABLE_SAMPLE_H_
