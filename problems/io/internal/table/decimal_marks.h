// The decimal mark of each column of a table. Its own numbers decide if they
// can. Failing that, 1,234 is read as the other columns or the model suggest,
// with a note, or is refused.

#ifndef PROBLEMS_IO_INTERNAL_TABLE_DECIMAL_MARKS_H_
#define PROBLEMS_IO_INTERNAL_TABLE_DECIMAL_MARKS_H_

#include <string>
#include <string_view>
#include <vector>

#include "problems/input_schema.h"
#include "problems/io/internal/table/cell_syntax.h"
#include "problems/io/internal/table/table_sample.h"

namespace ceres_ext::problems::internal {

struct DecimalMarks {
  // Tells the marks from the sample's records from `first_row` on. Only the
  // columns that `are_read` as numbers have a say. `schema` is null unless the
  // columns are known from earlier data.
  bool Find(const TableSample& sample, size_t first_row,
            const std::vector<bool>& are_read, const MissingValues& missing,
            const InputSchema* schema, Notes* notes, Failure* failure);

  DecimalMark Of(size_t column) const {
    return column < of_columns.size() ? of_columns[column] : usual;
  }
  // The character, for a column whose mark is known or taken for a point.
  static char Spell(DecimalMark mark) {
    return mark == DecimalMark::COMMA ? ',' : '.';
  }
  bool is_known() const {
    return usual == DecimalMark::POINT || usual == DecimalMark::COMMA;
  }

  // Whether a number of that column has thousands that the sample did not show.
  bool GroupsUnannounced(size_t column, std::string_view number) const {
    return number.size() > 4 && column < are_borrowed.size() &&
           are_borrowed[column] &&
           number.find(Of(column) == DecimalMark::COMMA ? '.' : ',') !=
               std::string_view::npos;
  }
  // What to say of such a number.
  std::string ExplainGroups(size_t column) const;

  DecimalMark usual = DecimalMark::POINT;
  std::vector<DecimalMark> of_columns;
  // Whether the mark comes from the other columns or the model alone.
  std::vector<bool> are_borrowed;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_DECIMAL_MARKS_H_
