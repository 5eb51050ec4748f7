#include "problems/io/internal/table/header_guess.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <unordered_set>
#include <vector>

#include "problems/internal/name_table.h"
#include "problems/internal/schema.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/cell_syntax.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr size_t kMaxRecords = 200;

// A number, or an amount with a currency or a decimal mark. Without those, it
// may be a name such as "2nd".
bool IsValueCell(std::string_view cell) {
  Amount amount;
  return IsNumberCell(cell) ||
         (amount.Split(cell) &&
          ((!IsDigit(cell[0]) && !amount.unit.empty()) ||
           amount.number.find_first_of(".,") != std::string_view::npos));
}

bool HasDigit(std::string_view cell) {
  return std::any_of(cell.begin(), cell.end(), IsDigit);
}

// How the cells of a record compare with those below them.
struct HeaderEvidence {
  // In columns of numbers.
  size_t words = 0;
  size_t numbers = 0;
  // Words that occur again in their column.
  size_t recurring = 0;
  // Words that do not, in a column of few levels or of codes with digits.
  size_t novel = 0;
};

HeaderEvidence WeighRecord(const TableSample& sample, size_t record,
                           const TableOptions& options) {
  const size_t end = std::min(sample.records.size(), record + kMaxRecords);
  const Cells& cells = sample.records[record].cells;
  std::vector<const Cells*> others;
  for (size_t r = record + 1; r < end; ++r) {
    if (sample.records[r].cells != cells)
      others.push_back(&sample.records[r].cells);
  }
  HeaderEvidence evidence;
  Cells levels;
  for (size_t c = 0; c < cells.size(); ++c) {
    if (IsMissingCell(cells[c], options.missing_values)) continue;
    if (IsValueCell(cells[c])) {
      ++evidence.numbers;
      continue;
    }
    int balance = 0;
    size_t repeats = 0;
    bool is_above_codes = !HasDigit(cells[c]);
    levels.clear();
    for (const Cells* other : others) {
      const Cells& below = *other;
      if (c >= below.size() || IsMissingCell(below[c], options.missing_values))
        continue;
      balance += IsValueCell(below[c]) ? 1 : -1;
      levels.push_back(below[c]);
      is_above_codes = is_above_codes && HasDigit(below[c]);
      repeats += below[c] == cells[c] ? 1 : 0;
    }
    evidence.words += balance > 0 ? 1 : 0;
    evidence.recurring += repeats > 0 ? 1 : 0;
    std::sort(levels.begin(), levels.end());
    levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
    const bool stands_out = is_above_codes || 4 * levels.size() < end - record;
    evidence.novel += repeats == 0 && !levels.empty() && stands_out ? 1 : 0;
  }
  return evidence;
}

// Whether the numbers count the columns, as in "0,1,2,label".
bool CountsColumns(const Cells& cells) {
  std::vector<double> numbers;
  for (const std::string_view cell : cells) {
    double value = 0;
    if (!ParseNumber(cell, &value)) continue;
    if (!std::all_of(cell.begin(), cell.end(), IsDigit) ||
        (!numbers.empty() && value != numbers.back() + 1)) {
      return false;
    }
    numbers.push_back(value);
  }
  return numbers.size() >= 2;
}

// The numbers of a record, and their columns.
struct NumberRow {
  explicit NumberRow(const Cells& cells) {
    for (size_t c = 0; c < cells.size(); ++c) {
      double value = 0;
      if (!ParseAnyNumber(cells[c], &value)) continue;
      values.push_back(value);
      columns.push_back(c);
    }
  }

  static bool ParseAnyNumber(std::string_view cell, double* value) {
    return ParseCell(cell, DecimalMark::POINT, value) ||
           ParseCell(cell, DecimalMark::COMMA, value);
  }

  bool IsMonotone() const {
    const auto never = [&](auto order) {
      return std::adjacent_find(values.begin(), values.end(), order) ==
             values.end();
    };
    return never(std::less_equal<>()) || never(std::greater_equal<>());
  }

  // Whether there are three or more, in steps that are equal but for rounding.
  bool IsScale() const {
    if (values.size() < 3 || values[0] == values[1]) return false;
    const double step = values[1] - values[0];
    for (size_t i = 2; i < values.size(); ++i) {
      if (std::abs(values[i] - values[i - 1] - step) > 0.05 * std::abs(step))
        return false;
    }
    return true;
  }

  bool AreYears() const {
    return std::all_of(values.begin(), values.end(), [](double x) {
      return x >= 1800 && x < 2200 && x == std::floor(x);
    });
  }

  std::vector<double> values;
  std::vector<size_t> columns;
};

// Whether a record's numbers are names, such as years or wavelengths. They are
// if they form a scale and the rows below do not, or if they lie outside the
// range of their columns by more than its width. Few numbers need a word beside
// them that is no level of its column.
bool HasNumbersAsNames(const TableSample& sample, size_t record,
                       const HeaderEvidence& evidence) {
  constexpr size_t kMinRows = 5;
  const size_t end = std::min(sample.records.size(), record + kMaxRecords);
  const NumberRow top(sample.records[record].cells);
  const size_t size = top.values.size();
  const size_t num_rows = end - record - 1;
  if (evidence.recurring > 0 || size == 0 || num_rows == 0) return false;
  std::vector<double> low(size, HUGE_VAL);
  std::vector<double> high(size, -HUGE_VAL);
  size_t alike = 0;
  size_t monotone = 0;
  for (size_t r = record + 1; r < end; ++r) {
    const Cells& cells = sample.records[r].cells;
    const NumberRow row(cells);
    monotone += row.IsMonotone() ? 1 : 0;
    alike += row.IsScale() || (row.values.size() > 1 && row.AreYears()) ? 1 : 0;
    for (size_t i = 0; i < size; ++i) {
      double value = 0;
      if (top.columns[i] >= cells.size() ||
          !NumberRow::ParseAnyNumber(cells[top.columns[i]], &value))
        continue;
      low[i] = std::min(low[i], value);
      high[i] = std::max(high[i], value);
    }
  }
  size_t outside = 0;
  for (size_t i = 0; i < size; ++i) {
    const double width = high[i] - low[i];
    outside += top.values[i] < low[i] - width || top.values[i] > high[i] + width
                   ? 1
                   : 0;
  }
  if (2 * alike > num_rows) return false;
  const bool has_name = evidence.words + evidence.novel > 0;
  if (top.IsMonotone() && top.AreYears() && size > 1) return true;
  if (num_rows < kMinRows) return top.IsScale() && evidence.words > 0;
  if (top.IsScale() && (has_name || size >= 5)) return true;
  return (outside == size && (has_name || size >= 3)) ||
         (top.IsMonotone() && size >= 5 && 2 * outside > size) ||
         (top.IsMonotone() && size >= 4 && has_name && 6 * monotone < num_rows);
}

bool NamesOptionColumn(const Cells& cells, const TableOptions& options) {
  std::vector<std::string> names = {options.label_column, options.weight_column,
                                    options.offset_column,
                                    options.exposure_column};
  for (const auto* list : {&options.ignored_columns, &options.text_columns,
                           &options.number_columns}) {
    names.insert(names.end(), list->begin(), list->end());
  }
  return std::any_of(names.begin(), names.end(), [&](const std::string& name) {
    double position = 0;
    const bool may_be_position =
        ParseNumber(name, &position) && position <= cells.size();
    return !name.empty() && !may_be_position &&
           std::find(cells.begin(), cells.end(), name) != cells.end();
  });
}

// The distinct cells that are a level of some column. They are hashed, since a
// wide table has too many to look each up in every column.
size_t CountKnownLevels(const Cells& cells, const InputSchema& schema) {
  if (cells.empty()) return 0;
  NameTable table(cells.size(),
                  [&](size_t c) { return std::string(cells[c]); });
  for (size_t c = 0; c < cells.size(); ++c) table.Add(cells[c], c);
  std::vector<bool> is_level(cells.size());
  for (const TableColumn& column : schema.columns) {
    for (const std::string& level : column.levels) {
      if (const int c = table.Find(level); c >= 0) is_level[c] = true;
    }
  }
  return std::count(is_level.begin(), is_level.end(), true);
}

// A name that could also be a value counts only if all names are there.
bool NamesSchemaColumns(const Cells& cells, const InputSchema& schema) {
  if (!schema.has_header) return false;
  NameTable keys(cells.size(), [&](size_t c) { return LooseKey(cells[c]); });
  for (size_t c = 0; c < cells.size(); ++c) keys.Add(LooseKey(cells[c]), c);
  bool has_all = true;
  Cells words;
  for (const TableColumn& column : schema.columns) {
    if (column.num_features() == 0) continue;
    if (keys.Find(LooseKey(column.name)) < 0) {
      has_all = false;
    } else if (!IsNumberCell(column.name)) {
      words.push_back(column.name);
    }
  }
  return has_all || CountKnownLevels(words, schema) < words.size();
}

bool IsNamedByUser(const Cells& cells, const TableOptions& options,
                   const InputSchema* schema) {
  return NamesOptionColumn(cells, options) ||
         (schema != nullptr && NamesSchemaColumns(cells, *schema));
}

// Whether a record is all words, some of them above numbers.
bool HasOnlyNames(const TableSample& sample, size_t record,
                  const TableOptions& options) {
  const HeaderEvidence evidence = WeighRecord(sample, record, options);
  return evidence.words > 0 && evidence.numbers + evidence.recurring == 0;
}

// Whether a record has a distinct name for every column, but perhaps the first.
// A title has gaps or repeats, or is prose with blanks after its commas.
bool IsCompleteHeader(const TableSample& sample, size_t record) {
  const SampledRecord& top = sample.records[record];
  const SampledRecord& next = sample.records[record + 1];
  Cells names = top.cells;
  while (names.size() > next.cells.size() && names.back().empty())
    names.pop_back();
  if (!names.empty() && names.back().empty() && next.cells.back().empty())
    names.pop_back();
  const std::string spaced = {sample.syntax.delimiter, ' '};
  NameTable distinct(names.size(),
                     [&](size_t c) { return std::string(names[c]); });
  for (size_t c = 0; c < names.size(); ++c) {
    if (!distinct.Add(names[c], c)) return false;
  }
  return names.size() > 1 && names.size() <= sample.width &&
         !top.is_comment() &&
         std::count(names.begin() + 1, names.end(), "") == 0 &&
         !top.has_numbers() &&
         (top.text.find(spaced) == std::string_view::npos ||
          sample.syntax.delimiter == ' ' ||
          next.text.find(spaced) != std::string_view::npos);
}

// Such as the dashes below the header of a Markdown table.
bool IsRule(const SampledRecord& record) {
  return record.text.find("--") != std::string_view::npos &&
         record.text.find_first_not_of("-+:|,; \t\r\n") ==
             std::string_view::npos;
}

}  // namespace

std::optional<size_t> FindNamedHeader(const TableSample& sample,
                                      const TableOptions& options,
                                      const InputSchema* schema) {
  const size_t end = std::min(sample.records.size(), kMaxRecords);
  for (size_t r = 0; r < end && options.has_header.value_or(true); ++r) {
    const Cells& cells = sample.records[r].cells;
    if (!IsNamedByUser(cells, options, schema)) continue;
    const bool is_header =
        r > 0 && cells.size() == sample.width &&
        2 * WeighRecord(sample, r, options).words > CountFilled(cells) &&
        HasOnlyNames(sample, r, options);
    return is_header ? std::optional(r) : std::nullopt;
  }
  return std::nullopt;
}

bool IsHeader(const TableSample& sample, size_t record,
              const TableOptions& options, const InputSchema* schema) {
  if (options.has_header) return *options.has_header;
  const Cells& cells = sample.records[record].cells;
  if (IsNamedByUser(cells, options, schema)) return true;
  const HeaderEvidence evidence = WeighRecord(sample, record, options);
  if (evidence.words > evidence.numbers) return true;
  if (evidence.numbers > 0) {
    // pandas numbers unnamed columns from zero.
    const bool is_numbering =
        evidence.words > 0 || (evidence.numbers > 3 && schema == nullptr &&
                               (cells[0] == "0" || cells[0].empty()));
    return (is_numbering && evidence.recurring == 0 && CountsColumns(cells)) ||
           (schema == nullptr && HasNumbersAsNames(sample, record, evidence));
  }
  // Nothing but text.
  if (schema != nullptr) {
    return schema->has_header && CountKnownLevels(cells, *schema) == 0;
  }
  return 2 * evidence.recurring < cells.size();
}

bool PrecedesHeader(const TableSample& sample, size_t record,
                    const TableOptions& options, const InputSchema* schema) {
  if (record + 2 >= sample.records.size() ||
      !options.has_header.value_or(true) || options.has_units_row.has_value() ||
      IsNamedByUser(sample.records[record].cells, options, schema)) {
    return false;
  }
  const Cells& next = sample.records[record + 1].cells;
  const HeaderEvidence title = WeighRecord(sample, record, options);
  return HasOnlyNames(sample, record + 1, options) &&
         2 * CountFilled(next) > sample.width && title.words > 0 &&
         title.numbers <= 1 &&
         (IsNamedByUser(next, options, schema) ||
          !(IsCompleteHeader(sample, record) ||
            IsRule(sample.records[record + 1])));
}

bool HasUnitsRow(const TableSample& sample, size_t header,
                 const TableOptions& options, const InputSchema* schema) {
  if (header + 2 >= sample.records.size()) return false;
  if (options.has_units_row) return *options.has_units_row;
  const SampledRecord& record = sample.records[header + 1];
  const Cells& cells = record.cells;
  if (record.is_comment() || cells == sample.records[header].cells ||
      !HasOnlyNames(sample, header + 1, options))
    return false;
  Cells words = cells;
  words.erase(std::remove(words.begin(), words.end(), ""), words.end());
  return schema == nullptr || CountKnownLevels(words, *schema) == 0;
}

bool IsHeaderAboveRowNames(const TableSample& sample, size_t record,
                           size_t width, const TableOptions& options,
                           const InputSchema* schema) {
  const std::vector<SampledRecord>& records = sample.records;
  const SampledRecord& top = records[record];
  if (record + 1 >= records.size() || top.cells.size() + 1 != width ||
      CountFilled(top.cells) + 1 != width ||
      !options.has_header.value_or(true) || top.is_comment() ||
      HasOnlyNames(sample, record + 1, options)) {
    return false;
  }
  std::unordered_set<std::string_view> names;
  bool are_quoted = true;
  bool count_up = true;
  bool are_words = true;
  bool has_numbers = false;
  double last = 0;
  for (size_t r = record + 1; r < records.size(); ++r) {
    const std::string_view name = records[r].cells[0];
    if (!names.insert(name).second) return false;
    double number = 0;
    const bool is_number = ParseNumber(name, &number);
    are_quoted &= records[r].text[0] == '"';
    count_up &= is_number &&
                (number == last + 1 || (number > last && records.size() > 5));
    are_words &= !is_number;
    has_numbers = has_numbers || records[r].has_numbers();
    last = number;
  }
  if (are_quoted && top.text[0] == '"') return true;
  return !top.has_numbers() &&
         (width > 2 || IsNamedByUser(top.cells, options, schema)) &&
         (count_up || (are_words && has_numbers));
}

}  // namespace ceres_ext::problems::internal
