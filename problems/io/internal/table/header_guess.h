#ifndef PROBLEMS_IO_INTERNAL_TABLE_HEADER_GUESS_H_
#define PROBLEMS_IO_INTERNAL_TABLE_HEADER_GUESS_H_

#include <cstddef>

#include "problems/io/input_schema.h"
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

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_HEADER_GUESS_H_
