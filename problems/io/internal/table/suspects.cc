#include "problems/io/internal/table/suspects.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/table/dates.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr size_t kMaxWatchedColumns = 10000;
constexpr double kExact = 1e-9;
// 9999-12-31, which databases write for "never", in days since 1970.
constexpr double kLastDay = 2932896;

bool HoldsNumbers(const TableColumn& column) {
  return column.role != TableColumn::Role::TEXT &&
         column.role != TableColumn::Role::IGNORED;
}

bool CanBeSummed(const TableColumn& column) {
  return HoldsNumbers(column) &&
         (column.notation == TableColumn::Notation::PLAIN ||
          column.notation == TableColumn::Notation::AMOUNT);
}

// What surveys and instruments write for a missing number, in ascending order:
// such as -1, 9, 98, -888 and 999.9, and the limits of the integer types.
std::vector<double> ListMarks() {
  std::vector<double> marks = {-1, -7, -8, kLastDay};
  const auto add = [&](double mark) {
    marks.insert(marks.end(), {mark, -mark});
  };
  for (const double limit : {0x1p15, 0x1p16, 0x1p31, 0x1p32, 0x1p63}) {
    add(limit);
    add(limit - 1);
  }
  for (double nines = 9; nines < 1e15; nines = 10 * nines + 9) {
    for (double scale = 1; scale <= nines; scale *= 10) add(nines / scale);
    if (nines == 9) continue;
    for (const double mark :
         {nines - 1, nines - 2, nines / 9 * 7, nines / 9 * 8})
      add(mark);
  }
  std::sort(marks.begin(), marks.end());
  return marks;
}

// The fill values of NetCDF and the limits of floats are beyond 1e20.
bool MayBeMark(double value) {
  static const std::vector<double> marks = ListMarks();
  return std::abs(value) >= 1e20 ||
         std::binary_search(marks.begin(), marks.end(), value);
}

// Whether `sum` is `total` and as much again, in a way that is unlikely to be
// chance: 10, 20, 30 does not count. `term` is one of the terms.
bool ClosesGroup(double sum, double total, double term) {
  return std::abs(sum - 2 * total) <= kExact * std::abs(total) &&
         std::abs(total) > 10 &&
         std::abs(std::remainder(total, term)) > kExact * std::abs(total);
}

std::string OfFile(int file, const std::vector<std::string>& paths) {
  return paths.size() > 1 ? " of " + DisplayName(paths[file]) : "";
}

}  // namespace

Suspects::Suspects(size_t num_columns)
    : columns_(std::min(num_columns, kMaxWatchedColumns)) {}

void Suspects::Column::Widen(double value) {
  if (value == low_mark || value == high_mark) return;
  const bool is_mark = MayBeMark(value);
  double& least = is_mark ? low_mark : low;
  double& most = is_mark ? high_mark : high;
  least = std::min(least, value);
  most = std::max(most, value);
}

void Suspects::Column::Add(double value, Place place, bool is_first) {
  sum += value;
  num_nonzeros += value != 0 ? 1 : 0;
  if (is_first) first = value;
  last = value;
  if (std::abs(value) > std::abs(peak)) {
    peak = value;
    peak_place = place;
    if (ClosesGroup(sum, value, first)) group_end = place;
  } else if (first == peak && ClosesGroup(sum, first, value)) {
    group_end = place;
  }
  if (value < low || value > high) Widen(value);
}

void Suspects::StartRow(int64_t line) {
  last_.line = line;
  if (num_rows_++ == 0) first_ = last_;
  for (Column& column : columns_) column.last = NAN;
}

void Suspects::Append(const Suspects& other, Place before) {
  if (other.num_rows_ == 0) return;
  const auto locate = [&](Place place) {
    return Place{before.file < 0 ? place.file : before.file,
                 before.line + place.line};
  };
  for (size_t c = 0; c < columns_.size(); ++c) {
    Column& own = columns_[c];
    const Column& later = other.columns_[c];
    own.sum += later.sum;
    own.num_nonzeros += later.num_nonzeros;
    if (num_rows_ == 0) {
      own.first = later.first;
      if (later.group_end.line > 0) own.group_end = locate(later.group_end);
    }
    own.last = later.last;
    if (std::abs(later.peak) > std::abs(own.peak)) {
      own.peak = later.peak;
      own.peak_place = locate(later.peak_place);
    }
    for (const double value :
         {later.low, later.high, later.low_mark, later.high_mark}) {
      if (std::isfinite(value)) own.Widen(value);
    }
  }
  if (num_rows_ == 0) first_ = locate(other.first_);
  last_ = locate(other.last_);
  num_rows_ += other.num_rows_;
}

// A column's sum is twice its total, and once more for each level of subtotals.
// Other columns may hold means or years, so a third of the row's numbers must
// agree. If that is a single one, it must be exact and long enough to rule out
// chance.
bool Suspects::NoteRowOfSums(const std::vector<TableColumn>& columns,
                             const std::vector<std::string>& paths,
                             Notes* notes) const {
  constexpr double kRounding = 0.005;
  constexpr int64_t kLeastTerms = 3;
  constexpr int64_t kLeastTermsAlone = 6;
  struct Evidence {
    std::vector<std::string> names;
    bool is_exact = false;
  };
  // By file, line and the multiple of the total.
  std::map<std::tuple<int, int64_t, double>, Evidence> rows;
  size_t num_watched = 0;
  size_t num_first = 0;
  size_t num_last = 0;
  for (size_t c = 0; c < columns_.size(); ++c) {
    const Column& column = columns_[c];
    if (!CanBeSummed(columns[c]) || column.num_nonzeros == 0) continue;
    ++num_watched;
    num_first += std::isnan(column.first) ? 0 : 1;
    num_last += std::isnan(column.last) ? 0 : 1;
    for (const auto& [total, place] : {std::pair(column.first, first_),
                                       {column.last, last_},
                                       {column.peak, column.peak_place}}) {
      const double multiple = std::round(column.sum / total);
      const double error = std::abs(column.sum / total - multiple);
      const bool is_peak = total == column.peak;
      // In a column of zeros and ones, any row would pass.
      const bool stands_out = !is_peak || std::abs(total) > 1;
      if (!(multiple >= 2 && multiple <= (is_peak ? 4 : 2) &&
            error <= kRounding) ||
          !stands_out ||
          static_cast<double>(column.num_nonzeros) <
              kLeastTerms * (multiple - 1))
        continue;
      Evidence& evidence = rows[{place.file, place.line, multiple}];
      if (evidence.names.empty() || evidence.names.back() != columns[c].name)
        evidence.names.push_back(columns[c].name);
      evidence.is_exact |= error <= kExact && multiple == 2 && is_peak &&
                           column.num_nonzeros >= kLeastTermsAlone &&
                           !MayBeMark(total);
    }
  }
  for (const auto& [row, evidence] : rows) {
    const auto& [file, line, multiple] = row;
    const size_t count = evidence.names.size();
    const size_t num_numbers =
        file == last_.file && line == last_.line     ? num_last
        : file == first_.file && line == first_.line ? num_first
                                                     : num_watched;
    if (3 * count < num_numbers || (count == 1 && !evidence.is_exact)) continue;
    notes->Add("line " + std::to_string(line) + OfFile(file, paths) +
               " holds the sums of the other rows in " +
               QuoteList(evidence.names) + ", but is read as data; remove it" +
               (multiple > 2 ? " and its subtotals" : "") +
               " if it is a total");
    return true;
  }
  return NoteSubtotal(columns, paths, notes);
}

// Without a grand total, or with other figures below it, the first group of
// rows still shows its sums.
bool Suspects::NoteSubtotal(const std::vector<TableColumn>& columns,
                            const std::vector<std::string>& paths,
                            Notes* notes) const {
  std::map<int64_t, std::vector<std::string>> names_by_end;
  size_t num_watched = 0;
  for (size_t c = 0; c < columns_.size(); ++c) {
    if (!CanBeSummed(columns[c]) || columns_[c].num_nonzeros == 0) continue;
    ++num_watched;
    if (const int64_t end = columns_[c].group_end.line; end > 0)
      names_by_end[end].push_back(columns[c].name);
  }
  for (const auto& [end, names] : names_by_end) {
    if (names.size() < 2 || 3 * names.size() < num_watched) continue;
    notes->Add("one of the lines " + std::to_string(first_.line) + " to " +
               std::to_string(end) + OfFile(first_.file, paths) +
               " holds the sums of the others in " + QuoteList(names) +
               ", but is read as data; remove any totals and subtotals");
    return true;
  }
  return false;
}

// A mark lies further from the other values than those lie from each other, or
// is negative among amounts that never are.
void Suspects::NoteMarks(const std::vector<TableColumn>& columns,
                         Notes* notes) const {
  constexpr double kLeastAmount = 10;
  std::map<std::string, std::vector<std::string>> marks;
  for (size_t c = 0; c < columns_.size(); ++c) {
    const Column& column = columns_[c];
    const double range = column.high - column.low;
    if (!HoldsNumbers(columns[c]) || !(range > 0)) continue;
    const bool is_amount = column.low >= 0 && column.high >= kLeastAmount;
    const bool is_high = column.high_mark - column.high > range;
    if (IsDate(columns[c].notation) && is_high && column.high_mark == kLastDay)
      marks["9999-12-31"].push_back(columns[c].name);
    if (!CanBeSummed(columns[c])) continue;
    if (column.low - column.low_mark > range ||
        (is_amount && column.low_mark < 0))
      marks[FormatNumber(column.low_mark)].push_back(columns[c].name);
    if (is_high)
      marks[FormatNumber(column.high_mark)].push_back(columns[c].name);
  }
  for (const auto& [value, names] : marks) {
    notes->Add(
        "the value " + value + " stands apart from all others in " +
        QuoteList(names) +
        ", but is fitted; if it marks missing cells, give --missing_values");
  }
}

}  // namespace ceres_ext::problems::internal
