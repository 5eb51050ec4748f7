#include "problems/io/internal/table/table_dialect.h"

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "problems/internal/schema.h"
#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/dates.h"
#include "problems/io/internal/table/header_guess.h"
#include "problems/io/internal/table/name_index.h"
#include "problems/io/internal/table/table_sample.h"

namespace ceres_ext::problems::internal {
namespace {

// Without the empty cells that end every row.
size_t FilledWidth(const TableSample& sample) {
  size_t width = 1;
  for (const SampledRecord& record : sample.records) {
    for (size_t c = std::min(record.cells.size(), sample.width); c > width;
         --c) {
      if (!record.cells[c - 1].empty()) width = c;
    }
  }
  return width;
}

// The cells of a lone column may hold spaces and commas, so it is told by its
// name.
bool HasSingleColumn(const TableSample& sample, const InputSchema* schema) {
  if (schema == nullptr || CountFeatureColumns(*schema) != 1) return false;
  std::string line;
  for (const std::string_view cell : sample.records[0].cells) {
    if (!line.empty()) line += sample.syntax.delimiter;
    line += cell;
  }
  const auto& columns = schema->columns;
  return schema->has_header &&
         line == std::find_if(columns.begin(), columns.end(), IsFeature)->name;
}

// Whether the earlier data was read with single quotes as part of the text.
bool KeepsSingleQuotes(const InputSchema& schema) {
  const auto is_quoted = [](const std::string& text) {
    return text.size() > 1 && text.front() == '\'' && text.back() == '\'';
  };
  return std::any_of(schema.columns.begin(), schema.columns.end(),
                     [&](const TableColumn& column) {
                       return is_quoted(column.name) ||
                              std::any_of(column.levels.begin(),
                                          column.levels.end(), is_quoted);
                     });
}

// The first record that is the header or a row. If there is a header, every
// short record above it is a title. If not, a short record may be a damaged
// row, which must be reported; so only comments and lone words are passed over.
size_t FindTableStart(const TableSample& sample, size_t width,
                      const TableOptions& options, const InputSchema* schema) {
  if (const auto named = FindNamedHeader(sample, options, schema))
    return *named;
  const std::vector<SampledRecord>& records = sample.records;
  const auto is_short = [&](size_t r) {
    const Cells& cells = records[r].cells;
    return cells.size() < width || 2 * CountFilled(cells) <= width ||
           (cells.size() > sample.width && records[r].is_comment());
  };
  const auto has_numbers = [&](size_t r) { return records[r].has_numbers(); };
  size_t full = 0;
  while (full + 1 < records.size() &&
         (is_short(full) || PrecedesHeader(sample, full, options, schema))) {
    ++full;
  }
  if (!is_short(full) && !(options.has_header && has_numbers(full)) &&
      IsHeader(sample, full, options, schema)) {
    return full;
  }
  const auto is_title = [&](size_t r) {
    const Cells& cells = records[r].cells;
    // In new data, a row may well have nothing but its first cell.
    return CountFilled(cells) == 1 && !cells[0].empty() && !has_numbers(r) &&
           (cells.size() < width || (schema == nullptr && width > 2) ||
            IsNumberCell(records[full].cells[0]));
  };
  size_t start = 0;
  while (start < full && (records[start].is_comment() || is_title(start))) {
    ++start;
  }
  return start;
}

NameList NameColumns(const NameList& header, size_t width) {
  NameList names;
  NameTable taken(header.size(),
                  [&](size_t c) { return std::string(names[c]); });
  std::unordered_map<std::string, int> repeats;
  for (size_t c = 0; c < width; ++c) {
    std::string stem(header.empty() ? "" : header[c]);
    // NumPy writes its header as a comment.
    if (c == 0 && stem.rfind("# ", 0) == 0)
      stem = std::string(TrimBlanks(header[0].substr(2)));
    if (stem.empty()) stem = std::to_string(c + 1);
    std::string name = stem;
    while (!header.empty() && !taken.Add(name, c))
      name = stem + "." + std::to_string(++repeats[stem] + 1);
    names.Add(name);
  }
  return names;
}

// Whether each column may be read as numbers, as far as its name tells.
std::vector<bool> FindNumberColumns(const TableDialect& dialect,
                                    const TableOptions& options,
                                    const InputSchema* schema) {
  std::vector<std::string> others = options.ignored_columns;
  others.insert(others.end(), options.text_columns.begin(),
                options.text_columns.end());
  const NameIndex index(dialect.names);
  const bool is_by_name =
      schema != nullptr && schema->has_header && !dialect.header.empty();
  std::vector<bool> are_read(dialect.names.size(), !is_by_name);
  for (size_t c = 0; is_by_name && c < schema->columns.size(); ++c) {
    const TableColumn& column = schema->columns[c];
    const int cell = index.Find(column.name, /*guess=*/c);
    if (cell >= 0 && column.role != TableColumn::Role::TEXT &&
        column.role != TableColumn::Role::IGNORED) {
      are_read[cell] = true;
    }
  }
  for (const std::string& name : others) {
    if (const int cell = index.FindOption(name); cell >= 0)
      are_read[cell] = false;
  }
  return are_read;
}

std::map<size_t, Words> CollectDates(const TableSample& sample,
                                     size_t first_row, size_t width,
                                     const InputSchema* schema) {
  if (schema == nullptr ||
      std::none_of(schema->columns.begin(), schema->columns.end(),
                   [](const TableColumn& c) { return IsDate(c.notation); })) {
    return {};
  }
  std::map<size_t, Words> dates;
  for (size_t r = first_row; r < sample.records.size(); ++r) {
    const Cells& cells = sample.records[r].cells;
    for (size_t c = 0; c < std::min(cells.size(), width); ++c) {
      if (ResemblesDate(cells[c])) dates[c].emplace(cells[c]);
    }
  }
  return dates;
}

}  // namespace

bool TableDialect::Detect(ByteStream* stream, const TableOptions& options,
                          const InputSchema* schema, Failure* failure) {
  std::vector<std::string> spellings;
  if (schema != nullptr) spellings = schema->missing_values;
  for (const std::string& value : options.missing_values)
    spellings.push_back(NormalizeText(value));
  missing_values = MissingValues(std::move(spellings));
  std::string_view head;
  if (!stream->Peek(kChunkBytes, &head, &failure->message)) return false;
  if (StartsAsArff(head)) return DetectArff(stream, failure);

  TableSample sample;
  TableOptions given = options;
  if (!given.single_quotes && schema != nullptr && KeepsSingleQuotes(*schema)) {
    given.single_quotes = false;
  }
  if (!sample.Take(stream, given, failure)) return false;
  if (!given.delimiter && HasSingleColumn(sample, schema)) {
    given.delimiter = '\t';
    if (!sample.Take(stream, given, failure)) return false;
  }
  syntax = sample.syntax;
  padded_width = sample.width;
  const size_t first_row = FindHeader(sample, options, schema);
  preamble_bytes = first_row > 0 ? sample.records[first_row - 1].end_bytes
                                 : sample.skipped_bytes;
  preamble_lines = first_row > 0 ? sample.records[first_row - 1].end_lines
                                 : sample.skipped_lines;
  dates = CollectDates(sample, first_row, names.size(), schema);
  if (options.decimal_mark) {
    marks.usual =
        *options.decimal_mark == ',' ? DecimalMark::COMMA : DecimalMark::POINT;
    return true;
  }
  return marks.Find(sample, first_row,
                    FindNumberColumns(*this, options, schema), missing_values,
                    schema, &notes, failure);
}

bool TableDialect::DetectArff(ByteStream* stream, Failure* failure) {
  ArffHeader arff;
  if (!arff.Peek(stream, failure)) return false;
  syntax = {arff.delimiter, /*backslash_escapes=*/true, /*single_quotes=*/true,
            /*is_arff=*/true};
  attributes = std::move(arff.attributes);
  for (const ArffAttribute& attribute : attributes) header.Add(attribute.name);
  padded_width = header.size();
  names = NameColumns(header, padded_width);
  preamble_bytes = arff.num_bytes;
  preamble_lines = arff.num_lines;
  return true;
}

size_t TableDialect::FindHeader(const TableSample& sample,
                                const TableOptions& options,
                                const InputSchema* schema) {
  size_t width = FilledWidth(sample);
  size_t next = 0;
  while (!options.skipped_lines && next + 1 < sample.records.size() &&
         sample.records[next].is_comment()) {
    ++next;
  }
  const bool has_row_names =
      IsHeaderAboveRowNames(sample, next, width, options, schema);
  if (!has_row_names) {
    next = options.skipped_lines
               ? 0
               : FindTableStart(sample, width, options, schema);
  }
  if (next > 0) {
    notes.Add(
        "lines above the table that were skipped (--skip_lines sets how "
        "many): " +
        std::to_string(sample.records[next].line - 1));
  }
  if (has_row_names || IsHeader(sample, next, options, schema)) {
    const SampledRecord& record = sample.records[next];
    if (next > 0) header_line_below_titles = record.line;
    if (has_row_names) header.Add("");
    size_t end = record.cells.size();
    while (header.size() + end > width && record.cells[end - 1].empty()) --end;
    for (size_t c = 0; c < end; ++c) header.Add(record.cells[c]);
    width = header.size();
    if (record.has_numbers() && !options.has_header && schema == nullptr) {
      notes.Add("line " + std::to_string(record.line) +
                " is read as the header, though it has numbers; --header=no "
                "changes that");
    }
    // Data loggers write two such rows. The option speaks of the first.
    TableOptions below = options;
    for (int rows = 0; rows < 2 && HasUnitsRow(sample, next, below, schema);
         ++rows) {
      below.has_units_row.reset();
      notes.Add("line " + std::to_string(sample.records[++next].line) +
                " is taken for a row of units, and is skipped; --units_row=no "
                "keeps it, and "
                "--skip_lines can make it the header");
    }
    ++next;
  } else if (schema == nullptr && width < padded_width) {
    notes.Add("the empty cells that end each row are not counted as a column");
  }
  names = NameColumns(header, width);
  return next;
}

std::string TableDialect::Describe() const {
  if (syntax.is_arff) return "ARFF";
  std::string text = Quote({&syntax.delimiter, 1});
  for (const auto& [delimiter, name] : {std::pair(',', "commas"),
                                        {';', "semicolons"},
                                        {'\t', "tabs"},
                                        {' ', "blanks"}}) {
    if (syntax.delimiter == delimiter) text = name;
  }
  text = "separated by " + text;
  if (marks.is_known()) {
    text += marks.usual == DecimalMark::COMMA ? ", decimal comma"
                                              : ", decimal point";
  }
  if (syntax.single_quotes)
    text += ", single quotes (--single_quotes=no keeps them)";
  if (syntax.backslash_escapes) text += ", backslash escapes";
  return text + (header.empty() ? ", no header (--header=yes changes that)"
                                : ", with a header");
}

}  // namespace ceres_ext::problems::internal
