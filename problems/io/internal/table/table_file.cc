#include "problems/io/internal/table/table_file.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problems/internal/long_numbers.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/dates.h"
#include "problems/io/internal/table/footnotes.h"
#include "problems/io/internal/table/name_index.h"
#include "problems/io/internal/table/notations.h"
#include "problems/io/internal/table/table_sample.h"

namespace ceres_ext::problems::internal {

bool TableFile::Open(Session* session, int file, ByteStream* stream,
                     Notes* notes, Failure* failure) {
  session_ = session;
  const TableOptions& options = session->options.table;
  const InputSchema& schema = session->schema;
  // The file from which the schema was drafted must be read as it was then.
  const bool is_drafted = file == session->drafted_file;
  if (is_drafted) dialect_ = session->drafted_dialect;
  if (!dialect_) {
    dialect_ = std::make_shared<TableDialect>();
    if (!dialect_->Detect(stream, options, is_drafted ? nullptr : &schema,
                          failure))
      return false;
  }
  if (!(binding_.Bind(*dialect_, schema, options, notes, &failure->message) ||
        (session->options.schema && !options.delimiter &&
         BindWithOtherDelimiter(stream, notes))) ||
      !CheckNeededColumns(&failure->message) ||
      !FindLiteralColumns(&failure->message) ||
      !ChooseDateOrders(notes, &failure->message) ||
      !stream->Skip(dialect_->preamble_bytes, &failure->message)) {
    return false;
  }
  for (const TableColumn& column : session->schema.columns) {
    if (column.role == TableColumn::Role::LABEL) label_column_ = column;
  }
  if (session->ranks.share().index == 0) notes->Merge(dialect_->notes);
  return session->Narrow(file, &reader_.emplace(stream, dialect_->syntax),
                         failure);
}

// The model's data may have been split at a delimiter that explains it less
// well.
bool TableFile::BindWithOtherDelimiter(ByteStream* stream, Notes* notes) {
  const InputSchema& schema = session_->schema;
  TableOptions options = session_->options.table;
  for (const char delimiter : {'\t', ';', '|', ','}) {
    options.delimiter = delimiter;
    *dialect_ = {};
    binding_ = {};
    Failure ignored;
    if (dialect_->Detect(stream, options, &schema, &ignored) &&
        dialect_->names.size() == schema.columns.size() &&
        binding_.Bind(*dialect_, schema, options, notes, &ignored.message)) {
      notes->Add(
          "to have the model's columns, the table is read as " +
          dialect_->Describe() +
          ", though that explains it less well; --delimiter changes that");
      return true;
    }
  }
  return false;
}

bool TableFile::CheckNeededColumns(std::string* error) const {
  using Role = TableColumn::Role;
  for (const TableColumn& column : session_->schema.columns) {
    if ((column.role == Role::LABEL && binding_.label < 0 &&
         !session_->predicting) ||
        (column.role == Role::WEIGHT && binding_.weight < 0 &&
         !session_->options.schema) ||
        (column.role == Role::OFFSET && binding_.offset < 0) ||
        (column.role == Role::EXPOSURE && binding_.exposure < 0)) {
      *error = "there is no column " + Quote(column.name);
      return false;
    }
  }
  return true;
}

bool TableFile::FindLiteralColumns(std::string* error) {
  const NameIndex index(dialect_->names);
  for (const std::string& name : session_->options.table.literal_columns) {
    // New data may lack the label.
    if (literal_cells_.emplace_back(index.FindOption(name)) < 0 &&
        !session_->options.schema) {
      *error = "--literal_columns: " + index.DescribeAbsence(name);
      return false;
    }
  }
  return true;
}

bool TableFile::IsPresent(std::string_view cell, int position,
                          const std::vector<std::string>& levels) const {
  const auto has = [](const auto& list, const auto& item) {
    return std::find(list.begin(), list.end(), item) != list.end();
  };
  return !cell.empty() &&
         (has(literal_cells_, position) ||
          std::binary_search(levels.begin(), levels.end(), cell) ||
          (position == binding_.label && has(session_->options.labels, cell)) ||
          (static_cast<size_t>(position) < dialect_->attributes.size() &&
           has(dialect_->attributes[position].present_values, cell)));
}

// New data may write its dates in another order than the model's did.
bool TableFile::ChooseDateOrders(Notes* notes, std::string* error) {
  using Notation = TableColumn::Notation;
  const ReadOptions& options = session_->options;
  const std::vector<TableColumn>& columns = session_->schema.columns;
  for (size_t c = 0; c < columns.size(); ++c) {
    const TableColumn& column = columns[c];
    if ((!IsDate(column.notation) && column.notation != Notation::TIME) ||
        binding_.cells[c] < 0)
      continue;
    const auto cell = static_cast<size_t>(binding_.cells[c]);
    TableColumn& own = dates_[c] = column;
    if (cell < dialect_->attributes.size() &&
        !dialect_->attributes[cell].format.empty()) {
      AdoptDateFormat(dialect_->attributes[cell], options.table, &own);
      if (!own.unit.empty()) continue;
    }
    if (!options.schema || !IsDate(own.notation)) continue;
    if (options.table.date_order) {
      own.notation = *options.table.date_order;
      own.unit = own.notation == Notation::DATE_YMD ? kYearFirstFormat : "";
      continue;
    }
    if (dialect_->syntax.is_arff) continue;
    const Words& dates = dialect_->dates[cell];
    const auto fits = [&](const std::string& date) {
      double days = 0;
      return ParseDateInFormat(date, own.unit, &days);
    };
    if (!own.unit.empty() && std::all_of(dates.begin(), dates.end(), fits))
      continue;
    const auto chosen = ChooseDateOrder(dates, own.notation);
    if (!chosen) {
      *error = "column " + Quote(column.name) +
               " holds dates that do not tell the day from the month; give "
               "--date_order=dmy, mdy or ymd";
      return false;
    }
    own.notation = *chosen;
    own.unit.clear();
    if (own.notation == column.notation && column.unit.empty()) continue;
    notes->Add("in column " + Quote(column.name) + ", " +
               Quote(*dates.begin()) + " is read as " + DescribeNotation(own) +
               "; --date_order changes that");
  }
  return true;
}

Extent TableFile::extent() const {
  Extent extent = reader_->extent();
  if (session_->ranks.share().index == 0) {
    extent.num_lines = dialect_->preamble_lines;
  }
  return extent;
}

bool TableFile::ForEachRow(
    FileChunk* chunk, const std::function<bool(const TableRow&)>& visit) const {
  RecordSplitter splitter(chunk->bytes, dialect_->syntax, &chunk->strings);
  TableRow row;
  std::string_view first_cell;
  while (!splitter.done()) {
    const std::string_view text = splitter.rest();
    if (!NextRecord(&splitter, &row, chunk)) {
      const size_t size =
          std::min(text.find('\n', text.size() - splitter.rest().size() - 1),
                   text.size());
      const auto has_escaped = [&](char c) {
        return text.substr(0, size).find(std::string{'\\', c}) !=
               std::string_view::npos;
      };
      if (!dialect_->syntax.backslash_escapes &&
          (has_escaped('"') || has_escaped(dialect_->syntax.delimiter))) {
        chunk->failure.message +=
            "; if its backslashes are escapes, give --backslash_escapes=yes";
      }
      return false;
    }
    if (row.cells.empty()) continue;
    if (!ReadLabel(&row, chunk)) return false;
    first_cell = row.label.empty() ? "" : row.cells[0];
    if (row.label.empty() && !session_->predicting) {
      chunk->notes.Count("rows without a label that were skipped", 1);
      continue;
    }
    if (!ReadWeightAndOffset(&row, chunk)) return false;
    if (!row.has_exposure && !session_->predicting) {
      chunk->notes.Count(
          "rows with no exposure and no events that were skipped", 1);
    } else if (!visit(row)) {
      return false;
    }
  }
  if (splitter.met_legacy_text()) chunk->notes.Add(kLegacyTextNote);
  if (chunk->is_last && !session_->has_row_of_sums &&
      LooseKey(first_cell) == "total") {
    chunk->notes.Add("the last row starts with " + Quote(first_cell) +
                     ", but is read as data; remove it if it holds sums");
  }
  chunk->num_lines = splitter.num_lines();
  return true;
}

// A cell that points into the line shows whether a quote stands before it.
void TableFile::MarkQuotedQuestionMarks(std::string_view line,
                                        Cells* cells) const {
  for (size_t c = 0; c < cells->size(); ++c) {
    std::string_view& cell = (*cells)[c];
    const std::less<> is_before;
    const bool is_quoted =
        cell == kQuotedQuestionMark ||
        (cell == "?" && is_before(line.data(), cell.data()) &&
         is_before(cell.data(), line.data() + line.size()) &&
         (cell.data()[-1] == '\'' || cell.data()[-1] == '"'));
    if (!is_quoted) continue;
    cell = IsPresent(kQuotedQuestionMark, static_cast<int>(c), {})
               ? kQuotedQuestionMark
               : "?";
  }
}

bool TableFile::NextArffRecord(RecordSplitter* splitter, TableRow* row,
                               FileChunk* chunk) const {
  Cells& cells = row->cells;
  cells.clear();
  std::string_view rest = splitter->rest();
  const std::string_view line = StripArffComment(TakeLine(&rest));
  splitter->SkipLine();
  row->line = splitter->num_lines();
  if (line.empty()) return true;
  std::string error;
  if (line[0] == '{') {
    if (!SplitSparseArffRow(line, dialect_->attributes, &chunk->strings, &cells,
                            &error))
      return chunk->failure.Set({-1, row->line}, error);
    MarkQuotedQuestionMarks(line, &cells);
    return true;
  }
  RecordSplitter one_line(line, dialect_->syntax, &chunk->strings);
  Failure failure;
  if (!one_line.Next(&cells, &failure)) {
    return chunk->failure.Set({-1, row->line}, failure.message);
  }
  MarkQuotedQuestionMarks(line, &cells);
  if (one_line.met_legacy_text()) chunk->notes.Add(kLegacyTextNote);
  return cells.size() != binding_.width + 1 || line.back() != '}' ||
         chunk->failure.Set({-1, row->line},
                            "the weight " + Quote(cells.back()) +
                                " of an ARFF row cannot be read; make it an "
                                "attribute, and give --weight_column");
}

bool TableFile::NextRecord(RecordSplitter* splitter, TableRow* row,
                           FileChunk* chunk) const {
  Cells& cells = row->cells;
  const auto start = static_cast<size_t>(splitter->num_bytes());
  if (dialect_->syntax.is_arff) {
    if (!NextArffRecord(splitter, row, chunk)) return false;
    if (cells.empty()) return true;
  } else {
    if (!splitter->Next(&cells, &chunk->failure)) return false;
    row->line = splitter->line();
  }
  const bool is_short = cells.size() < binding_.width;
  if (cells[0].empty() && CountFilled(cells) == 0) {
    if (!KeepsEmptyRow(start, row, chunk)) cells.clear();
  } else if (binding_.width > 1 && !(session_->predicting && !is_short) &&
             IsRuleLine(cells)) {
    chunk->notes.Count("lines of dashes or the like that were skipped", 1);
    cells.clear();
  } else if (is_short && session_->options.table.pad_short_rows &&
             cells[0].substr(0, 1) != "#") {
    cells.resize(binding_.width);
    chunk->notes.Count("short rows that were padded with missing cells", 1);
  } else if (!HasRightWidth(cells) && chunk->is_last &&
             cells[0].substr(0, 1) != "#" &&
             AreFootnotes(chunk->bytes, start, dialect_->syntax,
                          binding_.width)) {
    chunk->notes.Add("the text below the table, from " + Quote(cells[0]) +
                     " on, is skipped");
    while (!splitter->done()) splitter->SkipLine();
    cells.clear();
  } else if (!HasRightWidth(cells)) {
    if (cells[0].substr(0, 1) != "#") return RejectWidth(*row, chunk);
    chunk->notes.Count("comment lines that were skipped", 1);
    cells.clear();
  } else if (IsRepeatedHeader(cells)) {
    chunk->notes.Count("repeats of the header that were skipped", 1);
    cells.clear();
  }
  return true;
}

bool TableFile::RejectWidth(const TableRow& row, FileChunk* chunk) const {
  const size_t size = row.cells.size();
  std::string message = "the row has " + std::to_string(size) +
                        (size == 1 ? " cell" : " cells") + " instead of " +
                        std::to_string(binding_.width);
  const auto is_binary = [](std::string_view cell) {
    return cell.find('\0') != std::string_view::npos;
  };
  if (std::any_of(row.cells.begin(), row.cells.end(), is_binary)) {
    return chunk->failure.Set(
        {-1, row.line},
        "the row has bytes that are no text; was a compressed file appended?");
  }
  if (size < binding_.width)
    message += "; if its last cells are missing, give --pad_short_rows";
  if (size < binding_.width && chunk->is_last
          ? !IsNumberCell(row.cells[0])
          : std::none_of(row.cells.begin(), row.cells.end(), IsNumberCell)) {
    message += "; if " + Quote(row.cells[0]) +
               (size < binding_.width ? " starts a footer, remove that"
                                      : " starts the table, give --skip_lines");
  }
  return chunk->failure.Set({-1, row.line}, message);
}

// Predictions must line up with the rows, and ",," is a row of missing cells.
// In a table of one column so is a blank line, unless it ends the file.
bool TableFile::KeepsEmptyRow(size_t start, TableRow* row,
                              FileChunk* chunk) const {
  if (!session_->predicting) return false;
  if (row->cells.size() == 1) {
    const std::string_view text = chunk->bytes;
    const size_t end = text.find_last_not_of(" \t\r\n");
    const bool is_at_end =
        chunk->is_last && (end == std::string_view::npos || end < start);
    if (binding_.width > 1 || is_at_end) return false;
  }
  row->cells.resize(std::max(row->cells.size(), binding_.width));
  chunk->notes.Count("empty rows, each of which got a prediction", 1);
  return true;
}

bool TableFile::RejectCell(const TableRow& row, int cell,
                           const std::string& cause, FileChunk* chunk) const {
  const NameList& names = dialect_->names;
  const std::string name = static_cast<size_t>(cell) < names.size()
                               ? std::string(names[cell])
                               : std::to_string(cell + 1);
  const std::string_view text = row.cells[cell];
  double value = 0;
  const bool lacks_mark =
      IsNumberCell(text) && !ParseCell(text, MarkOf(cell), &value);
  return chunk->failure.Set(
      {-1, row.line},
      lacks_mark ? "in column " + Quote(name) + ", " + ExplainMark(text)
                 : Quote(text) + " in column " + Quote(name) + " " + cause);
}

bool TableFile::ReadNumber(const TableRow& row, size_t c, double* value,
                           FileChunk* chunk) const {
  const TableColumn& column = AsWritten(c);
  const int position = binding_.cells[c];
  const std::string_view cell = row.cells[position];
  if (!ParseCell(cell, column, MarkOf(position), value)) {
    return RejectCell(row, position, "is not " + DescribeNotation(column),
                      chunk);
  }
  if (!IsDate(column.notation) &&
      column.notation != TableColumn::Notation::TIME &&
      dialect_->marks.GroupsUnannounced(position, cell)) {
    chunk->notes.Add(dialect_->marks.ExplainGroups(position));
  }
  return true;
}

bool TableFile::HasRightWidth(const Cells& cells) const {
  return cells.size() >= binding_.width &&
         std::all_of(cells.begin() + binding_.width, cells.end(),
                     [](std::string_view cell) { return cell.empty(); });
}

// A row may happen to equal a header of numbers.
bool TableFile::IsRepeatedHeader(const Cells& cells) const {
  const NameList& header = dialect_->header;
  if (dialect_->syntax.is_arff) return false;
  for (size_t c = 0; c < header.size(); ++c) {
    if (cells[c] != header[c]) return false;
  }
  return !std::all_of(cells.begin(), cells.begin() + header.size(),
                      IsNumberCell);
}

bool TableFile::ReadLabel(TableRow* row, FileChunk* chunk) const {
  row->label = {};
  if (binding_.label < 0) return true;
  const std::string_view cell = row->cells[binding_.label];
  if (IsMissing(cell, binding_.label)) {
    if (!session_->options.schema &&
        session_->options.targets != TargetKind::MEASUREMENTS &&
        cell.size() > 1 &&
        !dialect_->missing_values.Has(cell, MarkOf(binding_.label))) {
      chunk->notes.Add(
          "the label " + Quote(cell) +
          " counts as missing; if it is a class, give --literal_columns");
    }
    return session_->predicting || !session_->options.table.forbid_missing ||
           RejectCell(*row, binding_.label, "is a missing label", chunk);
  }
  // From here on, numbers are plain and have a decimal point.
  const DecimalMark mark = MarkOf(binding_.label);
  const bool is_plain = std::all_of(cell.begin(), cell.end(), [&](char c) {
    return IsDigit(c) || c == '-' || c == '+' || c == 'e' ||
           (c == '.' &&
            (mark == DecimalMark::POINT || mark == DecimalMark::LIKELY_POINT));
  });
  row->label = cell;
  double value = 0;
  if (is_plain) return true;
  if (ParseCell(cell, label_column_, mark, &value)) {
    row->label =
        chunk->Keep(IsBeyondDoubles(value)
                        ? AllDigits(cell, value, DecimalMarks::Spell(mark))
                        : FormatNumber(value));
    if (dialect_->marks.GroupsUnannounced(binding_.label, cell)) {
      chunk->notes.Add(dialect_->marks.ExplainGroups(binding_.label));
    }
  } else if (IsNumberCell(cell) && mark != DecimalMark::COMMA) {
    return chunk->failure.Set({-1, row->line}, ExplainMark(cell));
  }
  return true;
}

bool TableFile::ReadWeightAndOffset(TableRow* row, FileChunk* chunk) const {
  const auto read = [&](int cell, double fallback, double* value) {
    *value = fallback;
    return cell < 0 || (!IsMissing(row->cells[cell], cell) &&
                        ParseCell(row->cells[cell], MarkOf(cell), value));
  };
  double exposure = 1;
  if (!read(binding_.weight, 1, &row->weight) || row->weight < 0) {
    return RejectCell(*row, binding_.weight,
                      "is not a number that is zero or more", chunk);
  }
  if (!read(binding_.offset, 0, &row->offset)) {
    return RejectCell(*row, binding_.offset, "is not a number", chunk);
  }
  if (!read(binding_.exposure, 1, &exposure) || exposure < 0) {
    return RejectCell(*row, binding_.exposure, "is not a positive number",
                      chunk);
  }
  row->has_exposure = exposure > 0;
  if (row->has_exposure) {
    if (binding_.exposure >= 0) row->offset += std::log(exposure);
    return true;
  }
  // In place of log 0: it is finite, and makes the expected count exactly 0.
  row->offset = -1e6;
  double events = 0;
  return row->label.empty() ||
         (ParseNumber(row->label, &events) && events == 0) ||
         RejectCell(*row, binding_.exposure,
                    "is not a positive number, though the row has events",
                    chunk);
}

}  // namespace ceres_ext::problems::internal
