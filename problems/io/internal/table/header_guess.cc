#include "problems/io/internal/table/header_guess.h"

#include <algorithm>
#include <string>
#include <unordered_set>
#include <vector>

#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/schema.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/cell_syntax.h"

namespace ceres_ext::problems::internal {
namespace {

// How the cells of a record compare with those below them.
struct HeaderEvidence {
  // In columns of numbers.
  size_t words = 0;
  size_t numbers = 0;
  // Words that occur again in their column.
  size_t recurring = 0;
};

HeaderEvidence WeighRecord(const TableSample& sample, size_t record,
                           const CellSyntax& syntax) {
  constexpr size_t kMaxRecords = 200;
  const size_t end = std::min(sample.records.size(), record + kMaxRecords);
  const Cells& cells = sample.records[record].cells;
  HeaderEvidence evidence;
  for (size_t c = 0; c < cells.size(); ++c) {
    if (syntax.IsMissing(cells[c])) continue;
    if (IsNumberCell(cells[c])) {
      ++evidence.numbers;
      continue;
    }
    int balance = 0;
    size_t repeats = 0;
    for (size_t r = record + 1; r < end; ++r) {
      const Cells& below = sample.records[r].cells;
      if (c >= below.size() || syntax.IsMissing(below[c]) || below == cells) {
        continue;
      }
      balance += IsNumberCell(below[c]) ? 1 : -1;
      repeats += below[c] == cells[c] ? 1 : 0;
    }
    evidence.words += balance > 0 ? 1 : 0;
    evidence.recurring += repeats > 0 ? 1 : 0;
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

bool NamesOptionColumn(const Cells& cells, const TableOptions& options) {
  std::vector<std::string> names = {options.label_column, options.weight_column,
                                    options.offset_column,
                                    options.exposure_column};
  for (const auto* list : {&options.ignored_columns, &options.text_columns}) {
    names.insert(names.end(), list->begin(), list->end());
  }
  return std::any_of(names.begin(), names.end(), [&](const std::string& name) {
    return !name.empty() && !IsNumberCell(name) &&
           std::find(cells.begin(), cells.end(), name) != cells.end();
  });
}

bool IsKnownLevel(std::string_view cell, const InputSchema& schema) {
  return std::any_of(schema.columns.begin(), schema.columns.end(),
                     [&](const TableColumn& column) {
                       return std::binary_search(column.levels.begin(),
                                                 column.levels.end(), cell);
                     });
}

// A name that could also be a value counts only if all names are there.
bool NamesSchemaColumns(const Cells& cells, const InputSchema& schema) {
  if (!schema.has_header) return false;
  std::unordered_set<std::string> keys;
  for (const std::string_view cell : cells) keys.insert(LooseKey(cell));
  bool has_all = true;
  for (const TableColumn& column : schema.columns) {
    if (column.num_features() == 0) continue;
    if (keys.count(LooseKey(column.name)) == 0) {
      has_all = false;
    } else if (!IsNumberCell(column.name) &&
               !IsKnownLevel(column.name, schema)) {
      return true;
    }
  }
  return has_all;
}

}  // namespace

bool IsHeader(const TableSample& sample, size_t record,
              const TableOptions& options, const InputSchema* schema) {
  if (options.has_header) return *options.has_header;
  const Cells& cells = sample.records[record].cells;
  if (NamesOptionColumn(cells, options) ||
      (schema != nullptr && NamesSchemaColumns(cells, *schema))) {
    return true;
  }
  const HeaderEvidence evidence =
      WeighRecord(sample, record, {'.', options.missing_values});
  if (evidence.words > evidence.numbers) return true;
  if (evidence.numbers > 0) {
    // pandas numbers unnamed columns from zero.
    const bool is_numbering =
        evidence.words > 0 || (evidence.numbers > 3 && schema == nullptr &&
                               (cells[0] == "0" || cells[0].empty()));
    return is_numbering && evidence.recurring == 0 && CountsColumns(cells);
  }
  // Nothing but text.
  if (schema != nullptr) {
    return schema->has_header &&
           std::none_of(cells.begin(), cells.end(), [&](std::string_view cell) {
             return IsKnownLevel(cell, *schema);
           });
  }
  return 2 * evidence.recurring < cells.size();
}

bool PrecedesHeader(const TableSample& sample, size_t record,
                    const TableOptions& options, const InputSchema* schema) {
  if (record + 2 >= sample.records.size() || !options.has_header.value_or(true))
    return false;
  const Cells& cells = sample.records[record].cells;
  if (NamesOptionColumn(cells, options) ||
      (schema != nullptr && NamesSchemaColumns(cells, *schema))) {
    return false;
  }
  const CellSyntax syntax = {'.', options.missing_values};
  const HeaderEvidence title = WeighRecord(sample, record, syntax);
  const HeaderEvidence next = WeighRecord(sample, record + 1, syntax);
  return next.words > 0 && next.numbers + next.recurring == 0 &&
         2 * CountFilled(sample.records[record + 1].cells) > sample.width &&
         title.words > 0 && title.numbers <= 1;
}

}  // namespace ceres_ext::problems::internal
