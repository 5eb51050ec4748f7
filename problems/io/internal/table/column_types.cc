#include "problems/io/internal/table/column_types.h"

#include <algorithm>
#include <string>
#include <vector>

#include "problems/io/internal/common/labels.h"
#include "problems/io/internal/common/limits.h"
#include "problems/io/internal/common/schema.h"
#include "problems/io/internal/table/cell_syntax.h"
#include "problems/io/internal/table/table_census.h"

namespace ceres_ext::problems::internal {
namespace {

// More distinct numbers than this are measurements, not codes.
constexpr size_t kMaxNumericLevels = 20;

bool RejectStrayWord(const TableColumn& column, const ColumnTally& tally,
                     Failure* failure) {
  const bool may_be_header =
      tally.words == 1 && tally.first_word_place.line == 1;
  return failure->Set(tally.first_word_place,
                      Quote(tally.first_word) + " in column " +
                          Quote(column.name) + " is not a finite number, as " +
                          std::to_string(tally.numbers) +
                          " of its cells are; correct it, or use " +
                          (may_be_header ? "--header=yes, " : "") +
                          "--missing_values, --text_columns or --ignore");
}

bool HasRareWords(const ColumnTally& tally) {
  return tally.words > 0 && (20 * tally.words < tally.numbers ||
                             (tally.words == 1 && tally.numbers > 0));
}

// `as_text` has the column's numbers among its levels, and `tally` does not.
bool HasFewWordsAmongMeasurements(const ColumnTally& tally,
                                  const ColumnTally& as_text) {
  constexpr size_t kMaxStrayWords = 10;
  if (tally.overflowed || tally.levels.size() > kMaxStrayWords) return false;
  if (as_text.overflowed) return true;
  const size_t distinct = as_text.levels.size() - tally.levels.size();
  return distinct > kMaxNumericLevels ||
         (tally.numbers > tally.words &&
          2 * static_cast<int64_t>(distinct) > tally.numbers);
}

bool HoldsAmounts(const ColumnTally& tally) {
  const size_t amounts =
      std::count_if(tally.levels.begin(), tally.levels.end(), IsAmountCell);
  return amounts > kMaxNumericLevels && 2 * amounts > tally.levels.size();
}

bool SetLevels(const ColumnTally& tally, TableColumn* column, Notes* notes,
               Failure* failure) {
  constexpr size_t kManyLevels = 1000;
  const std::string name = "column " + Quote(column->name);
  if (tally.overflowed) {
    return failure->Set({tally.first_word_place.file},
                        name + " has more levels than the limit of " +
                            std::to_string(kMaxLevels) + " or " +
                            std::to_string(kMaxLevelBytes >> 20) +
                            " MiB; leave it out with --ignore");
  }
  column->role = TableColumn::Role::TEXT;
  if (tally.missing > 0) column->levels.emplace_back();
  column->levels.insert(column->levels.end(), tally.levels.begin(),
                        tally.levels.end());
  NoteLookalikes("in " + name + ", the levels", column->levels, notes);
  if (column->levels.size() >= kManyLevels) {
    notes->Add(name + " becomes " + std::to_string(column->levels.size()) +
               " indicators, one for each level such as " +
               Quote(tally.first_word));
  }
  return true;
}

// For a column that the options have not made TEXT.
bool SettleColumn(const ColumnTally& tally, const ColumnTally& as_text,
                  TableColumn* column, Notes* notes, Failure* failure) {
  const std::string name = "column " + Quote(column->name);
  column->role = TableColumn::Role::IGNORED;
  if (tally.numbers + tally.words == 0) {
    notes->Add(name + " is empty, and is left out");
    return true;
  }
  if (tally.words == 0) {
    column->role = TableColumn::Role::NUMBER;
    column->fill = tally.Mean();
    return true;
  }
  if (tally.numbers > 0 && HasFewWordsAmongMeasurements(tally, as_text)) {
    return RejectStrayWord(*column, tally, failure);
  }
  if (HoldsAmounts(tally)) {
    return failure->Set(tally.first_word_place,
                        name + " holds amounts such as " +
                            Quote(tally.first_word) +
                            " that are not plain numbers; correct them, or use "
                            "--decimal, --text_columns or --ignore");
  }
  if (as_text.LooksLikeIds()) {
    notes->Add(name +
               " has a different value in nearly every row, and is left out; "
               "--text_columns keeps it");
    return true;
  }
  if (tally.numbers > 0) {
    notes->Add(name + " has both numbers and words such as " +
               Quote(tally.first_word) + ", and is read as text");
  }
  return SetLevels(as_text, column, notes, failure);
}

bool CountFeatures(InputSchema* schema, Failure* failure) {
  int64_t count = 0;
  for (const TableColumn& column : schema->columns) {
    count += column.num_features();
  }
  if (count > kMaxIndex) {
    return failure->Set({0}, "there are more features than the limit of " +
                                 std::to_string(kMaxIndex));
  }
  schema->num_features = static_cast<int>(count);
  return count > 0 ||
         failure->Set({0},
                      "no column is left for the features: each is empty, or "
                      "has a different text in nearly every row");
}

}  // namespace

bool SettleColumnTypes(Session* session, Failure* failure) {
  std::vector<TableColumn>& columns = session->schema.columns;
  const std::vector<TableColumn> draft = columns;
  std::vector<ColumnTally> tallies;
  if (!TakeCensus(session, &tallies, failure)) return false;

  // Keeping every number in case it turns out to be a level would be slow, so
  // a table with a mixed column is read once more.
  bool has_rows = false;
  bool has_mixed = false;
  for (size_t c = 0; c < columns.size(); ++c) {
    const ColumnTally& tally = tallies[c];
    has_rows |= tally.missing + tally.numbers + tally.words > 0;
    if (HasRareWords(tally)) return RejectStrayWord(columns[c], tally, failure);
    if (tally.numbers == 0 || tally.words == 0) continue;
    columns[c].role = TableColumn::Role::TEXT;
    has_mixed = true;
  }
  if (!has_rows) return failure->Set({0}, "there are no rows with a label");
  std::vector<ColumnTally> as_text;
  if (has_mixed && !TakeCensus(session, &as_text, failure)) return false;

  for (size_t c = 0; c < columns.size(); ++c) {
    if (!IsFeature(draft[c])) continue;
    if (!(draft[c].role == TableColumn::Role::TEXT
              ? SetLevels(tallies[c], &columns[c], &session->notes, failure)
              : SettleColumn(tallies[c], has_mixed ? as_text[c] : tallies[c],
                             &columns[c], &session->notes, failure))) {
      return false;
    }
  }
  return CountFeatures(&session->schema, failure);
}

}  // namespace ceres_ext::problems::internal
