#include "problems/io/internal/table/table_sample.h"

#include <algorithm>
#include <limits>
#include <map>
#include <utility>

#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/limits.h"
#include "problems/io/internal/table/cell_syntax.h"

namespace ceres_ext::problems::internal {
namespace {

// Whole lines: a few at least, however long they are.
bool PeekLines(ByteStream* stream, std::string_view* head, Failure* failure) {
  constexpr int64_t kMinLines = 8;
  for (size_t size = kChunkBytes;; size *= 2) {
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

// Stops at a malformed record, which is reported when its turn comes.
TableSample SplitSample(std::string_view head, char delimiter,
                        size_t max_records, Failure* failure) {
  TableSample sample;
  sample.delimiter = delimiter;
  RecordSplitter splitter(head, delimiter, &sample.strings);
  std::map<size_t, size_t> counts;
  size_t num_cells = 0;
  Cells cells;
  while (!splitter.done() && sample.records.size() < max_records &&
         num_cells < 4 * kMaxColumns && splitter.Next(&cells, failure)) {
    if (CountFilled(cells) == 0) continue;
    num_cells += cells.size();
    sample.records.push_back(
        {cells, splitter.line(), splitter.num_bytes(), splitter.num_lines()});
    // There may be more comments than rows.
    if (cells[0].substr(0, 1) == "#" && counts.empty()) continue;
    // There may also be more lines of title, but those seldom hold numbers.
    const size_t count = counts[cells.size()] +=
        std::any_of(cells.begin(), cells.end(), IsNumberCell) ? 8 : 1;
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

// The right delimiter gives rows of equal length, and lays numbers bare.
double RateDelimiter(const TableSample& sample) {
  if (sample.width < 2) return 0;
  double rows = 0;
  double regular = 0;
  double numbers = 0;
  for (const SampledRecord& record : sample.records) {
    const Cells& cells = record.cells;
    const bool is_regular = cells.size() == sample.width;
    if (is_regular || cells[0].substr(0, 1) != "#") ++rows;
    if (!is_regular) continue;
    ++regular;
    numbers += std::count_if(cells.begin(), cells.end(), IsNumberCell);
  }
  return (regular + 0.5 * numbers / sample.width) / rows;
}

char FindDelimiter(std::string_view head) {
  constexpr size_t kRatedRecords = 100;
  char best = ',';
  double best_rating = 0;
  for (const char delimiter : {'\t', ';', '|', ',', ' '}) {
    // Spaces are common inside cells, so they are the last resort.
    if (delimiter == ' ' && best_rating > 0) break;
    Failure ignored;
    const double rating =
        RateDelimiter(SplitSample(head, delimiter, kRatedRecords, &ignored));
    if (rating <= best_rating) continue;
    best = delimiter;
    best_rating = rating;
  }
  return best;
}

}  // namespace

size_t CountFilled(const Cells& cells) {
  return cells.size() - std::count(cells.begin(), cells.end(), "");
}

bool TableSample::Take(ByteStream* stream, std::optional<char> given_delimiter,
                       Failure* failure) {
  std::string_view head;
  if (!PeekLines(stream, &head, failure)) return false;
  Failure first_fault;
  first_fault.Set("there are no rows");
  *this = SplitSample(head,
                      given_delimiter ? *given_delimiter : FindDelimiter(head),
                      std::numeric_limits<size_t>::max(), &first_fault);
  if (records.empty()) *failure = first_fault;
  return !records.empty();
}

}  // namespace ceres_ext::problems::internal
