#ifndef PROBLEMS_IO_INTERNAL_TABLE_CELL_SYNTAX_H_
#define PROBLEMS_IO_INTERNAL_TABLE_CELL_SYNTAX_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "problems/input_schema.h"
#include "problems/io/internal/common/numbers.h"

namespace ceres_ext::problems::internal {

// What is known of a column's decimal mark.
enum class DecimalMark : uint8_t {
  POINT,
  COMMA,
  // Nothing has shown it. A number is read unless its value depends on the
  // mark.
  UNKNOWN,
  // The same, but 1.234 is taken for a decimal.
  LIKELY_POINT,
};

// Whether the cell is one of the usual marks, such as NA.
bool IsUsualMark(std::string_view cell);
inline bool IsMissingCell(std::string_view cell) {
  return cell.empty() || (!IsDigit(cell.back()) && IsUsualMark(cell));
}
// `extra` has the spellings that count beside the usual ones.
bool IsMissingCell(std::string_view cell,
                   const std::vector<std::string>& extra);

// The cells that the user has declared missing. A number stands for all its
// spellings, so -999 finds -999.0 and -999,00.
class MissingValues {
 public:
  MissingValues() = default;
  explicit MissingValues(std::vector<std::string> spellings);

  bool Has(std::string_view cell, DecimalMark mark) const {
    return !spellings_.empty() && Find(cell, mark);
  }

 private:
  bool Find(std::string_view cell, DecimalMark mark) const;

  std::vector<std::string> spellings_;
  std::vector<double> numbers_;
};

// Whether `cell` is a number, plain or typeset, with that decimal mark.
bool ParseCell(std::string_view cell, DecimalMark mark, double* value);
// The same for either mark.
bool IsNumberCell(std::string_view cell);
// The same in the notation of a NUMBER column.
bool ParseCell(std::string_view cell, const TableColumn& column,
               DecimalMark mark, double* value);

// What such a column holds, such as "a finite number" or "an amount in kg".
std::string DescribeNotation(const TableColumn& column);

// Says why ParseCell has refused a cell of which IsNumberCell is true.
std::string ExplainMark(std::string_view cell);

// A number with a currency before it, a unit after it, or an accountant's sign:
// (5) or 5-.
struct Amount {
  bool Split(std::string_view cell);

  bool is_negative = false;
  std::string_view number;
  // Without the "s" of a plural.
  std::string unit;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_CELL_SYNTAX_H_
