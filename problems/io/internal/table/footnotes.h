#ifndef PROBLEMS_IO_INTERNAL_TABLE_FOOTNOTES_H_
#define PROBLEMS_IO_INTERNAL_TABLE_FOOTNOTES_H_

#include <cstddef>
#include <string_view>

#include "problems/io/internal/table/record_splitter.h"

namespace ceres_ext::problems::internal {

// Whether a record only draws a line, of dashes, underscores or the like.
bool IsRuleLine(const Cells& cells);

// Whether the lines from byte `start` of `text`, which ends a table of `width`
// columns, are prose such as "Source: census" rather than damaged rows. They
// must be few, and none as long as a row. The first starts with words, and
// either follows a blank line or is a whole line without a delimiter. Below a
// rule, it may start with anything but a number.
bool AreFootnotes(std::string_view text, size_t start,
                  const RecordSyntax& syntax, size_t width);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_FOOTNOTES_H_
