#include "problems/io/internal/table/decimal_marks.h"

#include <algorithm>
#include <map>
#include <optional>

namespace ceres_ext::problems::internal {
namespace {

// What the numbers of one column say about its mark.
struct MarkVotes {
  void Add(std::string_view cell, int64_t line) {
    if (IsMissingCell(cell)) return;
    Amount amount;
    const bool is_plain = IsNumberCell(cell);
    if (!is_plain && !amount.Split(cell)) {
      ++words;
      return;
    }
    ++numbers;
    if (!is_plain) cell = amount.number;
    if (cell.find_first_of(".,") == std::string_view::npos) {
      has_whole |= cell != "0";
      return;
    }
    double value = 0;
    const bool with_point = ParseCell(cell, DecimalMark::POINT, &value);
    const bool with_comma = ParseCell(cell, DecimalMark::COMMA, &value);
    points += with_point && !with_comma ? 1 : 0;
    commas += with_comma && !with_point ? 1 : 0;
    if (with_point && with_comma && !has_unclear_comma()) {
      unclear = cell;
      unclear_line = line;
      is_in_dollars = amount.unit == "$" || amount.unit == "£";
    }
  }

  bool has_unclear_comma() const {
    return unclear.find(',') != std::string_view::npos;
  }

  // Versions and codes in a column of text are no evidence.
  std::optional<DecimalMark> Verdict() const {
    if (words > numbers || points + commas == 0) return std::nullopt;
    return commas > points ? DecimalMark::COMMA : DecimalMark::POINT;
  }

  int64_t words = 0;
  int64_t numbers = 0;
  // Numbers that need that mark.
  int64_t points = 0;
  int64_t commas = 0;
  bool has_whole = false;
  // Such as 1,234, or failing that 1.234.
  std::string_view unclear;
  int64_t unclear_line = 0;
  bool is_in_dollars = false;
};

// The mark of a column whose numbers are all whole or like 1,234, or nothing if
// it must be asked for. `others` is the mark of the other columns or the model.
std::optional<DecimalMark> SettleUnclear(const MarkVotes& votes, char delimiter,
                                         std::optional<DecimalMark> others) {
  const bool has_comma = votes.has_unclear_comma();
  if (others) {
    // Semicolons are there to make room for decimal commas.
    const bool is_doubtful =
        delimiter == ';' && has_comma && *others == DecimalMark::POINT;
    return is_doubtful ? std::nullopt : others;
  }
  if (delimiter != ';') {
    return has_comma && !votes.is_in_dollars
               ? std::nullopt
               : std::optional(DecimalMark::POINT);
  }
  // Both 88 and 1.234 suggest whole numbers in groups.
  if (votes.has_whole) return std::nullopt;
  return has_comma ? DecimalMark::COMMA : DecimalMark::POINT;
}

std::string ExplainUnclear(bool has_comma, bool is_decimal) {
  return std::string("numbers such as 1") + (has_comma ? ',' : '.') +
         "234 are read as " +
         (is_decimal ? "decimals, not as thousands"
                     : "thousands, not as decimals") +
         "; --decimal changes that";
}

}  // namespace

std::string DecimalMarks::ExplainGroups(size_t column) const {
  return ExplainUnclear(Of(column) != DecimalMark::COMMA, false);
}

bool DecimalMarks::Find(const TableSample& sample, size_t first_row,
                        const std::vector<bool>& are_read,
                        const MissingValues& missing, const InputSchema* schema,
                        Notes* notes, Failure* failure) {
  // Few columns have a number such as 1,234. Of the rest, the verdict is
  // enough.
  std::vector<std::optional<DecimalMark>> verdicts(are_read.size());
  std::map<size_t, MarkVotes> with_unclear;
  for (size_t c = 0; c < are_read.size(); ++c) {
    MarkVotes votes;
    for (size_t r = first_row; are_read[c] && r < sample.records.size(); ++r) {
      const Cells& cells = sample.records[r].cells;
      if (c < cells.size() && !missing.Has(cells[c], DecimalMark::UNKNOWN))
        votes.Add(cells[c], sample.records[r].line);
    }
    verdicts[c] = votes.Verdict();
    if (!votes.unclear.empty()) with_unclear[c] = votes;
  }
  const auto points =
      std::count(verdicts.begin(), verdicts.end(), DecimalMark::POINT);
  const auto commas =
      std::count(verdicts.begin(), verdicts.end(), DecimalMark::COMMA);
  const char delimiter = sample.syntax.delimiter;
  std::optional<DecimalMark> others;
  if (points + commas > 0) {
    others = commas > points ? DecimalMark::COMMA : DecimalMark::POINT;
  } else if (schema != nullptr && schema->knows_decimal_mark) {
    others =
        schema->decimal_mark == ',' ? DecimalMark::COMMA : DecimalMark::POINT;
  }
  const DecimalMark unknown =
      delimiter == ';' ? DecimalMark::UNKNOWN : DecimalMark::LIKELY_POINT;
  usual = others.value_or(unknown);
  const bool are_mixed = points > 0 && commas > 0;
  if (are_mixed)
    notes->Add("some columns have decimal points and others decimal commas");

  for (size_t c = 0; c < verdicts.size(); ++c) {
    const MarkVotes column =
        with_unclear.count(c) > 0 ? with_unclear[c] : MarkVotes();
    std::optional<DecimalMark> mark = verdicts[c];
    if (!mark && (column.unclear.empty() || column.words > column.numbers)) {
      // What comes after the sample is read only where it is safe.
      const bool is_doubtful =
          are_mixed || (delimiter == ';' && usual == DecimalMark::POINT) ||
          (delimiter == ',' && commas == 0 && usual == DecimalMark::COMMA);
      mark = is_doubtful ? DecimalMark::LIKELY_POINT : usual;
    } else if (!mark && delimiter == ',' && commas == 0 &&
               !column.has_unclear_comma()) {
      // Between commas, 1.234 is not a thousand and more.
      mark = DecimalMark::POINT;
    } else if (!mark) {
      if (!are_mixed) mark = SettleUnclear(column, delimiter, others);
      if (!mark)
        return failure->Set({-1, column.unclear_line},
                            ExplainMark(column.unclear));
      const bool is_decimal =
          column.has_unclear_comma() == (mark == DecimalMark::COMMA);
      if (!is_decimal || !others || points + commas == 0) {
        notes->Add(ExplainUnclear(column.has_unclear_comma(), is_decimal));
      }
    }
    of_columns.push_back(*mark);
    are_borrowed.push_back(
        !verdicts[c] && !column.has_unclear_comma() &&
        (mark == DecimalMark::POINT ||
         (mark == DecimalMark::COMMA && column.unclear.empty())));
    if (!is_known() && !column.unclear.empty()) usual = *mark;
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
