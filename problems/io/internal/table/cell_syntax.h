#ifndef PROBLEMS_IO_INTERNAL_TABLE_CELL_SYNTAX_H_
#define PROBLEMS_IO_INTERNAL_TABLE_CELL_SYNTAX_H_

#include <string>
#include <string_view>
#include <vector>

namespace ceres_ext::problems::internal {

enum class CellKind { MISSING, NUMBER, WORD };

// Tells what a cell of a table holds.
struct CellSyntax {
  bool IsMissing(std::string_view cell) const;
  // Sets `value` for a number.
  CellKind Classify(std::string_view cell, double* value) const;

  char decimal_mark = '.';
  // Beside the usual ones.
  std::vector<std::string> missing_values;
};

// Whether `cell` is a number, plain or typeset, with that decimal mark.
bool ParseCell(std::string_view cell, char decimal_mark, double* value);
// The same for either mark.
bool IsNumberCell(std::string_view cell);
// Also true of amounts such as "$5", "12%" and "3 kg".
bool IsAmountCell(std::string_view cell);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_CELL_SYNTAX_H_
