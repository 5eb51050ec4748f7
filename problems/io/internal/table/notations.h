#ifndef PROBLEMS_IO_INTERNAL_TABLE_NOTATIONS_H_
#define PROBLEMS_IO_INTERNAL_TABLE_NOTATIONS_H_

#include <optional>
#include <string>

#include "problems/input_schema.h"
#include "problems/io/internal/table/column_tally.h"

namespace ceres_ext::problems::internal {

// What the words of a column are, if they are more than words.
struct NotationGuess {
  // Not PLAIN if the column should be tried as numbers.
  TableColumn::Notation notation = TableColumn::Notation::PLAIN;
  std::string unit;
  // Otherwise, what the words are if that should be said, and what can be done.
  std::string kind;
  std::string remedy;
  // Whether they are surely no levels, however few.
  bool is_never_levels = false;
  // Whether they may well be levels, however many.
  bool may_be_codes = false;
};

// Whether the words of a column of numbers are all like (5) or 5-.
bool HasAccountantsSigns(const ColumnTally& tally);

NotationGuess GuessNotation(const ColumnTally& tally,
                            std::optional<TableColumn::Notation> date_order);

// The order of new dates, in a column that a model reads in the order `own`.
// Nothing if the dates do not tell it, and `own` is no guide.
std::optional<TableColumn::Notation> ChooseDateOrder(const Words& dates,
                                                     TableColumn::Notation own);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_NOTATIONS_H_
