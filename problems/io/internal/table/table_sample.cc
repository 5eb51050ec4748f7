#include "problems/io/internal/table/table_sample.h"

#include <algorithm>
#include <limits>
#include <map>
#include <optional>

#include "problems/internal/input_limits.h"
#include "problems/io/internal/table/cell_syntax.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr size_t kAllRecords = std::numeric_limits<size_t>::max();
constexpr size_t kRatedRecords = 100;

// Stops at a malformed record, which is reported when its turn comes.
TableSample SplitSample(std::string_view head, int64_t skipped_lines,
                        const RecordSyntax& syntax, size_t max_records,
                        Failure* failure) {
  TableSample sample;
  sample.syntax = syntax;
  RecordSplitter splitter(head, syntax, &sample.strings);
  while (!splitter.done() && splitter.num_lines() < skipped_lines)
    splitter.SkipLine();
  sample.skipped_bytes = splitter.num_bytes();
  sample.skipped_lines = splitter.num_lines();
  std::map<size_t, size_t> counts;
  size_t num_cells = 0;
  Cells cells;
  while (!splitter.done() && sample.records.size() < max_records &&
         num_cells < 4 * kMaxColumns) {
    const int64_t begin = splitter.num_bytes();
    sample.is_cut_short = !splitter.Next(&cells, failure);
    if (sample.is_cut_short) break;
    if (CountFilled(cells) == 0) continue;
    num_cells += cells.size();
    const SampledRecord& record = sample.records.emplace_back(SampledRecord{
        cells, head.substr(begin, splitter.num_bytes() - begin),
        splitter.line(), splitter.num_bytes(), splitter.num_lines()});
    // The width is the commonest, but comments and titles may outnumber the
    // rows. So leading comments have no vote, and a record with a number has
    // eight.
    if (record.is_comment() && counts.empty()) continue;
    const size_t count = counts[cells.size()] += record.has_numbers() ? 8 : 1;
    if (count > counts[sample.width] ||
        (count == counts[sample.width] && sample.width == 1)) {
      sample.width = cells.size();
    }
  }
  if (counts.empty() && !sample.records.empty()) {
    sample.width = sample.records.back().cells.size();
  }
  return sample;
}

// Whether a line of another length stands where the header would: just above
// the first row with a number, or else at the top. R's header is one cell
// short.
bool LeavesHeaderUnexplained(const TableSample& sample) {
  const auto& records = sample.records;
  const auto is_regular = [&](const SampledRecord& record) {
    return record.cells.size() == sample.width;
  };
  auto first = std::find_if(records.begin(), records.end(),
                            [&](const SampledRecord& record) {
                              return is_regular(record) && record.has_numbers();
                            });
  if (first == records.end())
    first = std::find_if(records.begin(), records.end(), is_regular);
  if (first == records.begin()) return false;
  const SampledRecord& above = *std::prev(first);
  return !is_regular(above) && !above.is_comment() &&
         (above.cells.size() < 2 || above.cells.size() + 1 != sample.width);
}

// How well a reading explains the sample. A row of the usual length scores 1,
// and 1 more if no other delimiter is left in its cells, except as the mark of
// a number; a wrong reading always leaves the true delimiter. Smaller terms
// break ties: for cells that are numbers, and against an unexplained header, a
// stray
// \" or a malformed record.
double RateReading(const TableSample& sample) {
  if (sample.width < 2) return 0;
  double rows = 0;
  double score = 0;
  bool has_stray_escape = false;
  for (const SampledRecord& record : sample.records) {
    const bool is_regular = record.cells.size() == sample.width;
    if (is_regular || !record.is_comment()) ++rows;
    if (!is_regular) continue;
    double numbers = 0;
    bool is_clean = true;
    for (const std::string_view cell : record.cells) {
      if (IsNumberCell(cell)) {
        ++numbers;
        continue;
      }
      has_stray_escape |= cell.find("\\\"") != std::string_view::npos;
      Amount amount;
      is_clean &= cell.find_first_of("\t;|,") == std::string_view::npos ||
                  amount.Split(cell);
    }
    score += (is_clean ? 2 : 1) + 0.25 * numbers / sample.width;
  }
  return score / rows - (LeavesHeaderUnexplained(sample) ? 0.4 : 0) -
         (has_stray_escape ? 0.05 : 0) - (sample.is_cut_short ? 0.5 : 0);
}

RecordSyntax FindSyntax(std::string_view head, int64_t skipped_lines,
                        std::optional<char> given_delimiter,
                        std::optional<bool> given_escapes) {
  const std::string delimiters =
      given_delimiter ? std::string(1, *given_delimiter) : "\t;|, ";
  RecordSyntax best = {given_delimiter.value_or(','),
                       given_escapes.value_or(false)};
  double best_rating = 0;
  const auto consider = [&](const RecordSyntax& syntax) {
    Failure ignored;
    // Blanks are common inside cells, so they must explain clearly more.
    const double handicap =
        syntax.delimiter == ' ' && best_rating > 0 ? 0.3 : 0;
    const double rating = RateReading(
        SplitSample(head, skipped_lines, syntax, kRatedRecords, &ignored));
    if (rating - handicap <= best_rating) return;
    best = syntax;
    best_rating = rating;
  };
  const bool may_escape =
      !given_escapes && head.find('\\') != std::string_view::npos;
  for (const char delimiter : delimiters) {
    if (head.find(delimiter) == std::string_view::npos) continue;
    consider({delimiter, given_escapes.value_or(false)});
    if (may_escape) consider({delimiter, true});
  }
  if (!may_escape) return best;
  // The first escape may come late, so all of the sample decides on them.
  const auto rate = [&](bool escapes) {
    Failure ignored;
    return RateReading(SplitSample(
        head, skipped_lines, {best.delimiter, escapes}, kAllRecords, &ignored));
  };
  return {best.delimiter, rate(true) > rate(false)};
}

// A long block of settings above a table passes for cells between blanks, or
// for no table at all. The last lines of the sample then show the delimiter.
// Returns them as a sample, if they are clean rows with numbers.
std::optional<TableSample> FindRowsAtEnd(std::string_view head,
                                         std::optional<bool> given_escapes) {
  constexpr int kLines = 8;
  size_t start = head.find_last_not_of("\r\n");
  for (int line = 0; line < kLines; ++line) {
    start = head.find_last_of("\r\n", head.find_last_not_of("\r\n", start));
    if (start == std::string_view::npos || start == 0) return std::nullopt;
  }
  head.remove_prefix(start + 1);
  const RecordSyntax syntax = FindSyntax(head, 0, std::nullopt, given_escapes);
  Failure ignored;
  TableSample sample = SplitSample(head, 0, syntax, kAllRecords, &ignored);
  if (syntax.delimiter == ' ' || RateReading(sample) <= 2) return std::nullopt;
  return sample;
}

// Whether single quotes enclose cells of the first record or of most, and are
// never left open, as an apostrophe would be.
bool HasSingleQuotes(std::string_view head, int64_t skipped_lines,
                     RecordSyntax syntax) {
  if (head.find('\'') == std::string_view::npos) return false;
  Failure ignored;
  const TableSample plain =
      SplitSample(head, skipped_lines, syntax, kAllRecords, &ignored);
  syntax.single_quotes = true;
  const TableSample quoted =
      SplitSample(head, skipped_lines, syntax, kAllRecords, &ignored);
  const size_t size = std::min(plain.records.size(), quoted.records.size());
  if (quoted.is_cut_short || size == 0 ||
      RateReading(quoted) + 0.5 < RateReading(plain))
    return false;
  size_t changed = 0;
  for (size_t r = 0; r < size; ++r) {
    changed += plain.records[r].cells != quoted.records[r].cells ? 1 : 0;
  }
  return 2 * changed > size ||
         plain.records[0].cells != quoted.records[0].cells;
}

// Excel's way to name the delimiter, in the first line.
std::optional<char> DeclaredDelimiter(std::string_view head) {
  std::string_view line = TakeLine(&head);
  if (line.size() > 5 && line[0] == '"')
    line = line.substr(1, line.find('"', 1) - 1);
  const bool is_declared =
      line.size() > 4 &&
      (line.substr(0, 4) == "sep=" || line.substr(0, 4) == "SEP=") &&
      line[4] != '"' && line[4] != '\0' && (line[4] & 0x80) == 0 &&
      line.find_first_not_of(std::string{line[4], ' '}, 4) ==
          std::string_view::npos;
  return is_declared ? std::optional(line[4]) : std::nullopt;
}

}  // namespace

bool SampledRecord::has_numbers() const {
  return std::any_of(cells.begin(), cells.end(), IsNumberCell);
}

bool PeekLines(ByteStream* stream, size_t least, std::string_view* head,
               Failure* failure) {
  constexpr int64_t kMinLines = 8;
  for (size_t size = least;; size *= 2) {
    if (!stream->Peek(size, head, &failure->message)) return false;
    if (head->size() < size) return true;
    *head = head->substr(0, head->find_last_of("\r\n", size - 2) + 1);
    if (size >= kMaxLineBytes || CountLineEnds(*head) >= kMinLines) break;
  }
  return !head->empty() ||
         failure->Set({-1, 1}, "the line is longer than the limit of " +
                                   std::to_string(kMaxLineBytes >> 20) +
                                   " MiB");
}

bool TableSample::Take(ByteStream* stream, const TableOptions& options,
                       Failure* failure) {
  std::string_view head;
  if (!PeekLines(stream, kChunkBytes, &head, failure)) return false;
  const std::optional<char> declared = DeclaredDelimiter(head);
  const int64_t skipped =
      std::max(options.skipped_lines.value_or(0), declared ? 1 : 0);
  Failure first_fault;
  first_fault.Set("there are no rows");
  RecordSyntax found = FindSyntax(
      head, skipped, options.delimiter ? options.delimiter : declared,
      options.backslash_escapes);
  std::optional<TableSample> end;
  if (!options.delimiter && !declared && !options.skipped_lines)
    end = FindRowsAtEnd(head, options.backslash_escapes);
  Failure ignored;
  if (end &&
      (found.delimiter == ' ' ||
       SplitSample(head, skipped, found, kRatedRecords, &ignored).width < 2))
    found = end->syntax;
  found.single_quotes = options.single_quotes
                            ? *options.single_quotes
                            : HasSingleQuotes(head, skipped, found);
  *this = SplitSample(head, skipped, found, kAllRecords, &first_fault);
  if (end && width == 1 && syntax.delimiter == end->syntax.delimiter)
    width = end->width;
  for (size_t r = 0; options.pad_short_rows && r < records.size(); ++r) {
    // Short rows may well be the commonest.
    if (!records[r].is_comment())
      width = std::max(width, records[r].cells.size());
  }
  if (records.empty()) *failure = first_fault;
  return !records.empty();
}

}  // namespace ceres_ext::problems::internal
