#ifndef PROBLEMS_IO_INTERNAL_TABLE_TABLE_DIALECT_H_
#define PROBLEMS_IO_INTERNAL_TABLE_TABLE_DIALECT_H_

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "problems/input_schema.h"
#include "problems/io/internal/bytes/byte_stream.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/table/arff.h"
#include "problems/io/internal/table/column_tally.h"
#include "problems/io/internal/table/decimal_marks.h"
#include "problems/io/internal/table/name_index.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems::internal {

// How one file writes its table.
struct TableDialect {
  // Consumes nothing. `schema` is null unless the columns are known from
  // earlier data.
  bool Detect(ByteStream* stream, const TableOptions& options,
              const InputSchema* schema, Failure* failure);

  // In words, for the user.
  std::string Describe() const;

  RecordSyntax syntax;
  DecimalMarks marks;
  // Beside the usual ones.
  MissingValues missing_values;
  // Empty unless the file is ARFF.
  std::vector<ArffAttribute> attributes;
  // The dates in the sample by column, if the schema has any.
  std::map<size_t, Words> dates;

  // One per column, and distinct. A column without a name goes by its position.
  NameList names;
  // The header as it is written, or nothing.
  NameList header;
  // The line of the header, if lines above it were taken for titles.
  int64_t header_line_below_titles = 0;
  // The usual number of cells in a row, with any empty ones at its end.
  size_t padded_width = 0;

  // What comes before the first row.
  int64_t preamble_bytes = 0;
  int64_t preamble_lines = 0;

  // The guesses that the user should know of.
  Notes notes;

 private:
  bool DetectArff(ByteStream* stream, Failure* failure);
  // Returns the first record that is a row of data.
  size_t FindHeader(const TableSample& sample, const TableOptions& options,
                    const InputSchema* schema);
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_TABLE_DIALECT_H_
