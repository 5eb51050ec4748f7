#ifndef PROBLEMS_IO_INTERNAL_TABLE_FOOTNOTES_H_
#define PROBLEMS_IO_INTERNAL_TABLE_FOOTNOTES_H_

#include <cstddef>
#include <string_view>

#include "problems/io/internal/bytes/text_reader.h"

namespace ceres_ext::problems::internal {

// Whether the lines from byte `start` of `text`, which ends a table of `width`
// columns, are prose such as "Source: census" rather than damaged rows. They
// must be few, and none as long as a row. The first starts with words, and
// either follows a blank line or is a whole line without a delimiter.
bool AreFootnotes(std::string_view text, size_t start,
                  const RecordSyntax& syntax, size_t width);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_FOOTNOTES_H_
