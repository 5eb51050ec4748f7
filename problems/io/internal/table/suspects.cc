#include "problems/io/internal/table/suspects.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "problems/io/internal/common/numbers.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr size_t kMaxWatchedColumns = 10000;

bool IsWatched(const TableColumn& column) {
  return column.role == TableColumn::Role::LABEL ||
         (column.role == TableColumn::Role::NUMBER &&
          (column.notation == TableColumn::Notation::PLAIN ||
           column.notation == TableColumn::Notation::AMOUNT));
}

// Such as -9, 99, -999.9 and 9999.
bool IsAllNines(double value) {
  const std::string text = FormatNumber(value);
  return text != "9" && text.find_first_not_of("-9.") == std::string::npos;
}

}  // namespace

Suspects::Suspects(size_t num_columns)
    : columns_(num_columns <= kMaxWatchedColumns ? num_columns : 0) {}

void Suspects::Column::AddExtreme(double value) {
  if (value < low[1] && value != low[0])
    low = {std::min(value, low[0]), std::max(value, low[0])};
  if (value > high[1] && value != high[0])
    high = {std::max(value, high[0]), std::min(value, high[0])};
}

void Suspects::Column::Add(double value, Place place, bool is_first) {
  sum += value;
  num_nonzeros += value != 0 ? 1 : 0;
  if (is_first) first = value;
  last = value;
  if (std::abs(value) > std::abs(peak)) {
    peak = value;
    peak_place = place;
  }
  AddExtreme(value);
}

void Suspects::StartRow(int64_t line) {
  last_.line = line;
  if (num_rows_++ == 0) first_ = last_;
  for (Column& column : columns_) column.last = 0;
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
    if (num_rows_ == 0) own.first = later.first;
    own.last = later.last;
    if (std::abs(later.peak) > std::abs(own.peak)) {
      own.peak = later.peak;
      own.peak_place = locate(later.peak_place);
    }
    for (const double value :
         {later.low[0], later.low[1], later.high[0], later.high[1]}) {
      if (std::isfinite(value)) own.AddExtreme(value);
    }
  }
  if (num_rows_ == 0) first_ = locate(other.first_);
  last_ = locate(other.last_);
  num_rows_ += other.num_rows_;
}

// A column's sum is twice its total, and once more for each level of subtotals.
// Other columns may hold means or years, so a third of them must agree. If that
// is a single one, it must be exact and long enough to rule out chance.
bool Suspects::NoteRowOfSums(const std::vector<TableColumn>& columns,
                             const std::vector<std::string>& paths,
                             Notes* notes) const {
  constexpr double kRounding = 0.005;
  constexpr double kExact = 1e-9;
  constexpr int64_t kLeastTerms = 3;
  constexpr int64_t kLeastTermsAlone = 6;
  struct Evidence {
    std::vector<std::string> names;
    bool is_exact = false;
  };
  // By file, line and the multiple of the total.
  std::map<std::tuple<int, int64_t, double>, Evidence> rows;
  size_t num_watched = 0;
  for (size_t c = 0; c < columns_.size(); ++c) {
    const Column& column = columns_[c];
    if (!IsWatched(columns[c]) || column.num_nonzeros == 0) continue;
    ++num_watched;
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
                           column.num_nonzeros >= kLeastTermsAlone;
    }
  }
  for (const auto& [row, evidence] : rows) {
    const auto& [file, line, multiple] = row;
    const size_t count = evidence.names.size();
    if (3 * count < num_watched || (count == 1 && !evidence.is_exact)) continue;
    notes->Add("line " + std::to_string(line) +
               (paths.size() > 1 ? " of " + DisplayName(paths[file]) : "") +
               " holds the sums of the other rows in " +
               QuoteList(evidence.names) + ", but is read as data; remove it" +
               (multiple > 2 ? " and its subtotals" : "") +
               " if it is a total");
    return true;
  }
  return false;
}

// A mark lies further from the other values than those lie from each other.
void Suspects::NoteMarks(const std::vector<TableColumn>& columns,
                         Notes* notes) const {
  std::map<double, std::vector<std::string>> marks;
  for (size_t c = 0; c < columns_.size(); ++c) {
    const auto& low = columns_[c].low;
    const auto& high = columns_[c].high;
    if (!IsWatched(columns[c]) || !(low[1] < high[0])) continue;
    const double least = low[IsAllNines(low[0]) ? 1 : 0];
    const double most = high[IsAllNines(high[0]) ? 1 : 0];
    if (least - low[0] > most - least) marks[low[0]].push_back(columns[c].name);
    if (high[0] - most > most - least)
      marks[high[0]].push_back(columns[c].name);
  }
  for (const auto& [value, names] : marks) {
    notes->Add(
        "the value " + FormatNumber(value) + " lies far from all others in " +
        QuoteList(names) +
        ", but is fitted; if it marks missing cells, give --missing_values");
  }
}

}  // namespace ceres_ext::problems::internal
