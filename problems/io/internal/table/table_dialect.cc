#include "problems/io/internal/table/table_dialect.h"

#include <algorithm>
#include <unordered_map>

#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/schema.h"
#include "problems/io/internal/table/header_guess.h"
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
    if (!line.empty()) line += sample.delimiter;
    line += cell;
  }
  const auto& columns = schema->columns;
  return schema->has_header &&
         line == std::find_if(columns.begin(), columns.end(), IsFeature)->name;
}

bool IsCommentRecord(const Cells& cells) {
  return cells[0].substr(0, 1) == "#";
}

// The first record that is the header or a row. Above a header, anything short
// is a title. Without one, only what cannot be a damaged row or header is.
size_t FindTableStart(const TableSample& sample, size_t width,
                      const TableOptions& options, const InputSchema* schema) {
  const std::vector<SampledRecord>& records = sample.records;
  const auto is_short = [&](size_t r) {
    const Cells& cells = records[r].cells;
    return cells.size() < width || 2 * CountFilled(cells) <= width ||
           (cells.size() > sample.width && IsCommentRecord(cells));
  };
  const auto has_numbers = [&](size_t r) {
    const Cells& cells = records[r].cells;
    return std::any_of(cells.begin(), cells.end(), IsNumberCell);
  };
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
  while (start < full &&
         (IsCommentRecord(records[start].cells) || is_title(start))) {
    ++start;
  }
  return start;
}

std::vector<std::string> NameColumns(const std::vector<std::string>& header,
                                     size_t width) {
  std::vector<std::string> names = header;
  names.resize(width);
  // NumPy writes its header as a comment.
  if (names[0].rfind("# ", 0) == 0) {
    names[0] = std::string(TrimBlanks(std::string_view(names[0]).substr(2)));
  }
  std::unordered_map<std::string, int> uses;
  for (size_t c = 0; c < width; ++c) {
    const std::string stem =
        names[c].empty() ? std::to_string(c + 1) : names[c];
    names[c] = stem;
    while (!uses.emplace(names[c], 1).second) {
      names[c] = stem + "." + std::to_string(++uses[stem]);
    }
  }
  return names;
}

// What the numbers say about the decimal mark.
struct MarkVotes {
  void Add(std::string_view cell, int64_t line) {
    if (cell.find_first_of(".,") == std::string_view::npos) return;
    double value = 0;
    const bool with_point = ParseCell(cell, '.', &value);
    const bool with_comma = ParseCell(cell, ',', &value);
    points += with_point && !with_comma ? 1 : 0;
    commas += with_comma && !with_point ? 1 : 0;
    if (with_point && with_comma &&
        unclear.find(',') == std::string_view::npos) {
      unclear = cell;
      unclear_line = line;
    }
  }

  int64_t points = 0;
  int64_t commas = 0;
  // Such as 1,234, or failing that 1.234.
  std::string_view unclear;
  int64_t unclear_line = 0;
};

// Whether a column has both 88 and 1.234, as whole numbers in groups would.
bool MixesWholeAndMarked(const TableSample& sample, size_t first_row) {
  std::vector<bool> has_whole(sample.width);
  std::vector<bool> has_marked(sample.width);
  for (size_t r = first_row; r < sample.records.size(); ++r) {
    const Cells& cells = sample.records[r].cells;
    for (size_t c = 0; c < std::min(cells.size(), sample.width); ++c) {
      if (cells[c] == "0" || !IsNumberCell(cells[c])) continue;
      const bool is_whole =
          cells[c].find_first_of(".,") == std::string_view::npos;
      (is_whole ? has_whole : has_marked)[c] = true;
      if (has_whole[c] && has_marked[c]) return true;
    }
  }
  return false;
}

bool FindDecimalMark(const TableSample& sample, size_t first_row,
                     const InputSchema* schema, TableDialect* dialect,
                     Failure* failure) {
  MarkVotes votes;
  for (size_t r = first_row; r < sample.records.size(); ++r) {
    for (const std::string_view cell : sample.records[r].cells) {
      votes.Add(cell, sample.records[r].line);
    }
  }
  char& mark = dialect->syntax.decimal_mark;
  const bool has_comma = votes.unclear.find(',') != std::string_view::npos;
  const bool has_semicolons = sample.delimiter == ';';
  if (votes.points + votes.commas > 0) {
    mark = votes.commas > votes.points ? ',' : '.';
  } else if (schema != nullptr) {
    // Between commas, 1.234 is not a thousand and more.
    mark = sample.delimiter == ',' && !has_comma ? '.' : schema->decimal_mark;
  } else if (has_semicolons ? !votes.unclear.empty() &&
                                  MixesWholeAndMarked(sample, first_row)
                            : has_comma) {
    return failure->Set({-1, votes.unclear_line},
                        "the mark in " + Quote(votes.unclear) +
                            " may set off decimals or thousands; give "
                            "--decimal=comma or --decimal=point");
  } else if (has_semicolons && !votes.unclear.empty()) {
    mark = has_comma ? ',' : '.';
    dialect->notes.Add(std::string("numbers such as 1") + mark +
                       "234 are read as decimals, not as thousands; --decimal "
                       "changes that");
  }
  return true;
}

}  // namespace

bool TableDialect::Detect(ByteStream* stream, const TableOptions& options,
                          const InputSchema* schema, Failure* failure) {
  TableSample sample;
  if (!sample.Take(stream, options.delimiter, failure) ||
      (!options.delimiter && HasSingleColumn(sample, schema) &&
       !sample.Take(stream, '\t', failure))) {
    return false;
  }
  delimiter = sample.delimiter;
  padded_width = sample.width;
  size_t width = FilledWidth(sample);
  size_t first_row = FindTableStart(sample, width, options, schema);
  if (first_row > 0) {
    notes.Count("lines above the table that were skipped",
                static_cast<int64_t>(first_row));
  }
  if (IsHeader(sample, first_row, options, schema)) {
    const SampledRecord& record = sample.records[first_row++];
    header.assign(record.cells.begin(), record.cells.end());
    while (header.size() > width && header.back().empty()) header.pop_back();
    width = header.size();
  } else if (schema == nullptr && width < padded_width) {
    notes.Add("the empty cells that end each row are not counted as a column");
  }
  names = NameColumns(header, width);
  if (first_row > 0) {
    preamble_bytes = sample.records[first_row - 1].end_bytes;
    preamble_lines = sample.records[first_row - 1].end_lines;
  }
  syntax.missing_values = options.missing_values;
  if (schema != nullptr) {
    syntax.missing_values.insert(syntax.missing_values.end(),
                                 schema->missing_values.begin(),
                                 schema->missing_values.end());
  }
  syntax.decimal_mark = options.decimal_mark.value_or('.');
  return options.decimal_mark ||
         FindDecimalMark(sample, first_row, schema, this, failure);
}

}  // namespace ceres_ext::problems::internal
