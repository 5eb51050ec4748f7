#ifndef PROBLEMS_IO_INTERNAL_TABLE_HEADER_GUESS_H_
#define PROBLEMS_IO_INTERNAL_TABLE_HEADER_GUESS_H_

#include <cstddef>
#include <optional>

#include "problems/input_schema.h"
#include "problems/io/internal/table/table_sample.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems::internal {

// Whether a record of the sample names the columns of those that follow it.
// `schema` is null unless the columns are known from earlier data.
bool IsHeader(const TableSample& sample, size_t record,
              const TableOptions& options, const InputSchema* schema);

// Whether a record that is as long as a row is a title all the same, because
// the next one is plainly the header.
bool PrecedesHeader(const TableSample& sample, size_t record,
                    const TableOptions& options, const InputSchema* schema);

// The header, if it stands below a block of other records, such as a station's
// details, and is the first to have a name that the user or the model knows.
std::optional<size_t> FindNamedHeader(const TableSample& sample,
                                      const TableOptions& options,
                                      const InputSchema* schema);

// Whether the record below the header holds units or descriptions, not data.
bool HasUnitsRow(const TableSample& sample, size_t header,
                 const TableOptions& options, const InputSchema* schema);

// Whether a record names all columns but the first, which holds the names of
// the rows. R's write.table writes that.
bool IsHeaderAboveRowNames(const TableSample& sample, size_t record,
                           size_t width, const TableOptions& options,
                           const InputSchema* schema);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_HEADER_GUESS_H_
