// Which column of a table plays which role.

#ifndef PROBLEMS_IO_INTERNAL_TABLE_TABLE_COLUMNS_H_
#define PROBLEMS_IO_INTERNAL_TABLE_TABLE_COLUMNS_H_

#include <string>
#include <vector>

#include "problems/input_schema.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/table/table_dialect.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems::internal {

// The schema as far as the options and the start of a file give it: every
// feature is a NUMBER unless the options say otherwise, and has no levels yet.
bool DraftSchema(const TableDialect& dialect, const TableOptions& options,
                 InputSchema* schema, Notes* notes, std::string* error);

// Whether each column is in a list of names or positions.
std::vector<bool> FindListedColumns(const std::vector<TableColumn>& columns,
                                    const std::vector<std::string>& list);

// Gives the column the notation and format of an attribute that is a date,
// unless the options give another order.
void AdoptDateFormat(const ArffAttribute& attribute,
                     const TableOptions& options, TableColumn* column);

// For each column, NUMBER or TEXT if the file says that it holds such, or else
// IGNORED. Empty if the file says nothing.
std::vector<TableColumn::Role> DeclaredRoles(const TableDialect& dialect);

// Where the columns of a schema are in one file: zero-based, or -1.
struct ColumnBinding {
  // By name if both have a header, and by position otherwise. The options may
  // name other columns for the label, weight and offset than the schema does.
  bool Bind(const TableDialect& dialect, const InputSchema& schema,
            const TableOptions& options, Notes* notes, std::string* error);

  // One per column of the schema.
  std::vector<int> cells;
  int label = -1;
  int weight = -1;
  int offset = -1;
  int exposure = -1;
  // The cells that a row must have. Any beyond them must be empty.
  size_t width = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_TABLE_COLUMNS_H_
