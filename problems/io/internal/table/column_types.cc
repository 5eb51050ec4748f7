#include "problems/io/internal/table/column_types.h"

#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "problems/internal/input_limits.h"
#include "problems/internal/schema.h"
#include "problems/io/internal/common/labels.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/cell_syntax.h"
#include "problems/io/internal/table/dates.h"
#include "problems/io/internal/table/notations.h"
#include "problems/io/internal/table/table_census.h"
#include "problems/io/internal/table/table_columns.h"

namespace ceres_ext::problems::internal {
namespace {

// More distinct numbers than this are measurements, not codes.
constexpr size_t kMaxNumericLevels = 20;

bool RejectStrayWord(const TableColumn& column, const ColumnTally& tally,
                     Failure* failure) {
  if (IsNumberCell(tally.text().first)) {
    return failure->Set(tally.text().first_place,
                        "in column " + Quote(column.name) + ", " +
                            ExplainMark(tally.text().first));
  }
  const bool may_be_header =
      tally.words == 1 && tally.text().first_place.line == 1;
  return failure->Set(
      tally.text().first_place,
      Quote(tally.text().first) + " in column " + Quote(column.name) +
          " is not a finite number, as " + std::to_string(tally.numbers) +
          " of its cells are; correct it, or use " +
          (may_be_header ? "--header=yes, " : "") +
          (tally.words == 1 && tally.text().first_place.line == 2
               ? "--units_row=yes, "
               : "") +
          "--missing_values, --text_columns or --ignore");
}

bool HasRareWords(const ColumnTally& tally) {
  return tally.words > 0 && !HasAccountantsSigns(tally) &&
         (20 * tally.words < tally.numbers ||
          (tally.words == 1 && tally.numbers > 0));
}

// `as_text` has the column's numbers among its levels, and `tally` does not.
bool HasFewWordsAmongMeasurements(const ColumnTally& tally,
                                  const ColumnTally& as_text) {
  constexpr size_t kMaxStrayWords = 10;
  if (tally.text().overflowed || tally.text().levels.size() > kMaxStrayWords)
    return false;
  if (as_text.text().overflowed) return true;
  const size_t distinct =
      as_text.text().levels.size() - tally.text().levels.size();
  return distinct > kMaxNumericLevels ||
         (tally.numbers > tally.words &&
          2 * static_cast<int64_t>(distinct) > tally.numbers);
}

bool SetLevels(const ColumnTally& tally, TableColumn* column, Notes* notes,
               Failure* failure) {
  constexpr size_t kManyLevels = 1000;
  const std::string name = "column " + Quote(column->name);
  if (tally.text().overflowed) {
    return failure->Set({tally.text().first_place.file},
                        name + " has more levels than the limit of " +
                            std::to_string(kMaxLevels) + " or " +
                            std::to_string(kMaxLevelBytes >> 20) +
                            " MiB; leave it out with --ignore");
  }
  column->role = TableColumn::Role::TEXT;
  if (tally.missing > 0) column->levels.emplace_back();
  column->levels.insert(column->levels.end(), tally.text().levels.begin(),
                        tally.text().levels.end());
  NoteLookalikes("in " + name + ", the levels", column->levels, notes);
  if (column->levels.size() >= kManyLevels) {
    notes->Add(name + " becomes " + std::to_string(column->levels.size()) +
               " indicators, one for each level such as " +
               Quote(tally.text().first));
  }
  return true;
}

// Such as id, Row, row_id and PassengerId, but not paid.
bool IsNamedAsId(const std::string& name) {
  const std::string key = LooseKey(name);
  for (const char* word :
       {"id", "index", "idx", "row", "rowid", "rownumber", "rowno", "obs", "no",
        "nr", "#", "s.no", "serialno", "instant"}) {
    if (key == word) return true;
  }
  if (name.size() < 3 ||
      key.substr(key.size() - std::min<size_t>(key.size(), 2)) != "id")
    return false;
  const char before = name[name.size() - 3];
  return !IsLetter(before) || (name[name.size() - 2] == 'I' && before >= 'a');
}

// Such as ZipCode and state_code.
bool IsNamedAsCode(const std::string& name) {
  constexpr std::string_view kCode = "code";
  const std::string key = LooseKey(name);
  return key == "zip" || key == "fips" ||
         (key.size() >= kCode.size() &&
          key.substr(key.size() - kCode.size()) == kCode);
}

// Such as 20240315.
bool MayBeCompactDates(const NumberPattern& pattern) {
  double days = 0;
  return pattern.is_digits && pattern.low >= 19000101 &&
         pattern.high < 21000101 &&
         ParseDateInFormat(FormatNumber(pattern.low), "yyyyMMdd", &days) &&
         ParseDateInFormat(FormatNumber(pattern.high), "yyyyMMdd", &days);
}

// What the user or the file has said of a column.
struct Declaration {
  // --number_columns.
  bool is_forced = false;
  // See DeclaredRoles.
  TableColumn::Role role = TableColumn::Role::IGNORED;
  std::optional<TableColumn::Notation> date_order;
};

// Decides what a column becomes that the options have not made TEXT.
class ColumnJudge {
 public:
  // `tally` is of the first census, which has used any format of the column.
  ColumnJudge(ColumnTally tally, const Declaration& declared, Notes* notes,
              TableColumn* column)
      : tally_(std::move(tally)),
        is_forced_(declared.is_forced),
        is_numeric_(is_forced_ || declared.role == TableColumn::Role::NUMBER),
        is_string_(!is_forced_ && declared.role == TableColumn::Role::TEXT),
        has_format_(!column->unit.empty()),
        notes_(*notes),
        column_(*column),
        guess_(has_format_
                   ? NotationGuess{column->notation, column->unit, {}, {}, true}
                   : GuessNotation(tally_, declared.date_order)) {}

  // Sets the column up for a second census, and returns whether it needs one.
  bool Prepare() {
    column_.notation = guess_.notation;
    column_.unit = guess_.unit;
    if (guess_.notation != TableColumn::Notation::PLAIN) return !has_format_;
    if (is_numeric_ || tally_.numbers == 0 ||
        (tally_.words == 0 && !tally_.pattern.IsCode() && !is_string_)) {
      return false;
    }
    column_.role = TableColumn::Role::TEXT;
    return true;
  }

  // `recount` is of the second census, if there was one.
  bool Settle(const ColumnTally* recount, Failure* failure) {
    const ColumnTally& second = recount != nullptr ? *recount : tally_;
    const bool is_text = column_.role == TableColumn::Role::TEXT;
    column_.role = TableColumn::Role::IGNORED;
    if (tally_.numbers + tally_.words == 0) {
      notes_.Add(Name() + " is empty, and is left out");
      column_.notation = TableColumn::Notation::PLAIN;
      column_.unit.clear();
    } else if (guess_.notation != TableColumn::Notation::PLAIN) {
      SettleNotation(second);
    } else if (tally_.words == 0 && !is_text) {
      SettleNumbers();
    } else if (tally_.words > 0 && !is_string_ &&
               (is_numeric_ || HasOtherMark() ||
                (tally_.numbers > 0 &&
                 HasFewWordsAmongMeasurements(tally_, second)))) {
      return RejectStrayWord(column_, tally_, failure);
    } else {
      return SettleText(second, failure);
    }
    return true;
  }

 private:
  std::string Name() const { return "column " + Quote(column_.name); }

  // Whether the words are numbers too, but for their decimal mark.
  bool HasOtherMark() const {
    return std::all_of(tally_.text().levels.begin(), tally_.text().levels.end(),
                       IsNumberCell);
  }

  void SettleNumbers() {
    const bool counts_rows =
        !is_forced_ && tally_.pattern.CountsRows(tally_.numbers);
    const bool is_id =
        !is_forced_ && tally_.pattern.is_whole && IsNamedAsId(column_.name);
    if (counts_rows && is_id) {
      notes_.Add(
          Name() +
          " numbers the rows, and is left out; --number_columns keeps it");
      return;
    }
    if (counts_rows || is_id) {
      notes_.Add(Name() +
                 (is_id ? " is named as an id" : " may just number the rows") +
                 ", but is fitted as a number; --ignore leaves it out");
    } else if (!is_forced_ && tally_.pattern.is_digits &&
               IsNamedAsCode(column_.name)) {
      notes_.Add(Name() +
                 " is named as a code, but is fitted as a number; "
                 "--text_columns makes levels");
    } else if (!is_numeric_ && MayBeCompactDates(tally_.pattern)) {
      notes_.Add(Name() +
                 " may hold dates, but is fitted as a number; to fit days, "
                 "write them as 2024-03-15");
    }
    column_.role = TableColumn::Role::NUMBER;
    column_.fill = tally_.Mean();
  }

  void SettleNotation(const ColumnTally& parsed) {
    if (parsed.words > 0) {
      notes_.Add(
          Name() + " is left out, because " + Quote(parsed.text().first) +
          " in line " + std::to_string(parsed.text().first_place.line) +
          " is not " + DescribeNotation(column_) +
          (has_format_ ? ", as it is declared" : " as its other cells are") +
          "; correct it, or use "
          "--missing_values, --decimal or --text_columns");
      column_.notation = TableColumn::Notation::PLAIN;
      column_.unit.clear();
      return;
    }
    const char* result = IsDate(column_.notation) ? "days since 1970"
                         : column_.notation == TableColumn::Notation::TIME
                             ? "hours"
                         : column_.unit.empty() ? "negative"
                                                : "its number";
    notes_.Add("in " + Name() + ", " +
               (has_format_ ? "each cell" : Quote(tally_.text().first)) +
               " is read as " + DescribeNotation(column_) + ", and becomes " +
               result + (IsDate(column_.notation) ? "; --date_order or" : ";") +
               " --text_columns changes that");
    column_.role = TableColumn::Role::NUMBER;
    column_.fill = parsed.Mean();
  }

  bool SettleText(const ColumnTally& as_text, Failure* failure) {
    const std::string holds = Name() + " holds " + guess_.kind + ", such as " +
                              Quote(tally_.text().first);
    if (guess_.is_never_levels ||
        (!guess_.kind.empty() && !guess_.may_be_codes &&
         as_text.text().levels.size() > kMaxNumericLevels)) {
      notes_.Add(holds + ", and is left out; " + guess_.remedy +
                 ", and --text_columns makes levels");
      return true;
    }
    if (as_text.LooksLikeIds()) {
      const std::string& word = tally_.text().first;
      const bool has_digits = std::any_of(word.begin(), word.end(), IsDigit);
      notes_.Add(
          Name() +
          " has a different value in nearly every row, and is left out; " +
          (tally_.words == 0 ? "--number_columns or " : "") +
          "--text_columns keeps it" +
          (!has_digits ? ""
                       : ", and " + Quote(tally_.text().first) +
                             " is not read as a number"));
      return true;
    }
    if (is_string_ && guess_.kind.empty())
      return SetLevels(as_text, &column_, &notes_, failure);
    if (!guess_.kind.empty()) {
      notes_.Add(holds + ", and is read as levels; " + guess_.remedy);
    } else if (tally_.words == 0) {
      notes_.Add(Name() +
                 " has leading zeros, and is read as codes with a level each; "
                 "--number_columns changes that");
    } else if (tally_.numbers > 0) {
      notes_.Add(Name() + " has both numbers and words such as " +
                 Quote(tally_.text().first) +
                 ", and is read as text; if the words stand for missing "
                 "numbers, give --missing_values");
    }
    return SetLevels(as_text, &column_, &notes_, failure);
  }

  const ColumnTally tally_;
  const bool is_forced_;
  const bool is_numeric_;
  const bool is_string_;
  const bool has_format_;
  Notes& notes_;
  TableColumn& column_;
  const NotationGuess guess_;
};

void SettleLabelUnit(const ColumnTally& tally, TableColumn* column,
                     Notes* notes) {
  const NotationGuess guess = GuessNotation(tally, std::nullopt);
  if (guess.notation != TableColumn::Notation::AMOUNT) return;
  column->notation = guess.notation;
  column->unit = guess.unit;
  notes->Add("the label " + Quote(tally.text().first) + " is read as " +
             DescribeNotation(*column));
}

bool CountFeatures(const Notes& notes, InputSchema* schema, Failure* failure) {
  int64_t count = 0;
  for (const TableColumn& column : schema->columns) {
    count += column.num_features();
  }
  if (count > kMaxIndex) {
    return failure->Set({0}, "there are more features than the limit of " +
                                 std::to_string(kMaxIndex));
  }
  schema->num_features = static_cast<int>(count);
  if (count > 0) return true;
  const std::vector<std::string> reasons = notes.Lines();
  return failure->Set({0}, "no column is left for the features" +
                               (reasons.empty() ? "" : ": " + reasons.front()));
}

}  // namespace

bool SettleColumnTypes(Session* session, Failure* failure) {
  std::vector<TableColumn>& columns = session->learnt_schema.columns;
  const TableOptions& options = session->options.table;
  const std::vector<bool> are_forced =
      FindListedColumns(columns, options.number_columns);
  std::map<size_t, TableColumn::Notation> date_orders;
  for (size_t c = 0; c < columns.size(); ++c) {
    if (IsDate(columns[c].notation)) date_orders[c] = columns[c].notation;
    if (columns[c].unit.empty())
      columns[c].notation = TableColumn::Notation::PLAIN;
  }
  const auto declared = [&](size_t c) {
    const std::vector<TableColumn::Role>& roles = session->declared_roles;
    return Declaration{
        are_forced[c], c < roles.size() ? roles[c] : TableColumn::Role::IGNORED,
        date_orders.count(c) > 0 ? date_orders[c] : options.date_order};
  };
  Census census;
  if (!TakeCensus(session, &census, failure)) return false;
  std::vector<ColumnTally>& tallies = census.tallies;

  // Keeping every number in case it turns out to be a level would be slow. So a
  // table with codes, dates, amounts or a mixed column is read once more. Plain
  // numbers are judged afterwards, so that a wide table keeps no judges.
  std::map<size_t, ColumnJudge> judges;
  bool has_rows = false;
  bool needs_second = false;
  for (size_t c = 0; c < columns.size(); ++c) {
    const ColumnTally& tally = tallies[c];
    has_rows |= tally.missing + tally.numbers + tally.words > 0;
    if (columns[c].role == TableColumn::Role::LABEL) {
      SettleLabelUnit(tally, &columns[c], &session->notes);
      continue;
    }
    const bool is_string = declared(c).role == TableColumn::Role::TEXT;
    if (!is_string && columns[c].unit.empty() && HasRareWords(tally))
      return RejectStrayWord(columns[c], tally, failure);
    if (columns[c].role != TableColumn::Role::NUMBER ||
        (tally.words == 0 && !tally.pattern.IsCode() && !is_string))
      continue;
    needs_second |= judges
                        .try_emplace(c, std::move(tallies[c]), declared(c),
                                     &session->notes, &columns[c])
                        .first->second.Prepare();
  }
  if (!has_rows) {
    return failure->Set({0}, "there are no rows with a label in column " +
                                 Quote(LabelColumnName(session->schema)) +
                                 "; --label_column names another");
  }
  if (needs_second && !TakeCensus(session, &census, failure)) return false;

  for (size_t c = 0; c < columns.size(); ++c) {
    bool ok = true;
    if (const auto judge = judges.find(c); judge != judges.end()) {
      ok = judge->second.Settle(needs_second ? &tallies[c] : nullptr, failure);
    } else if (columns[c].role == TableColumn::Role::NUMBER) {
      ok = ColumnJudge(std::move(tallies[c]), declared(c), &session->notes,
                       &columns[c])
               .Settle(nullptr, failure);
    } else if (IsFeature(columns[c])) {
      ok = SetLevels(tallies[c], &columns[c], &session->notes, failure);
    }
    if (!ok) return false;
  }
  session->has_row_of_sums = census.suspects.NoteRowOfSums(
      columns, session->options.paths, &session->notes);
  census.suspects.NoteMarks(columns, &session->notes);
  return CountFeatures(session->notes, &session->learnt_schema, failure);
}

}  // namespace ceres_ext::problems::internal
