// Weka's ARFF, which OpenML uses: a table below a list of its columns.

#ifndef PROBLEMS_IO_INTERNAL_TABLE_ARFF_H_
#define PROBLEMS_IO_INTERNAL_TABLE_ARFF_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "problems/input_schema.h"
#include "problems/io/internal/bytes/byte_stream.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/table/record_splitter.h"

namespace ceres_ext::problems::internal {

// In quotes, a question mark is a value like any other, if it is listed.
inline constexpr std::string_view kQuotedQuestionMark = "'?'";

struct ArffAttribute {
  std::string name;
  // A nominal attribute lists its values, which makes them levels even if they
  // are numbers.
  enum class Type { NUMERIC, NOMINAL, STRING, DATE } type = Type::NUMERIC;
  // The listed values that other tables use for a missing cell, such as NA.
  std::vector<std::string> present_values;
  // What a sparse row leaves out: the first listed value, or 0.
  std::string absent = "0";
  // Of a date, or empty.
  std::string format;
};

// All that comes before the rows.
struct ArffHeader {
  // Consumes nothing.
  bool Peek(ByteStream* stream, Failure* failure);

  std::vector<ArffAttribute> attributes;
  char delimiter = ',';
  int64_t num_bytes = 0;
  int64_t num_lines = 0;
};

// A line without the comment that ends it, and without blanks around it.
std::string_view StripArffComment(std::string_view line);

// Turns a line such as "{0 2.5, 3 red}" into one cell per attribute.
bool SplitSparseArffRow(std::string_view line,
                        const std::vector<ArffAttribute>& attributes,
                        std::deque<std::string>* strings, Cells* cells,
                        std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_ARFF_H_
