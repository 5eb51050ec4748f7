#include "problems/io/internal/table/table_file.h"

#include <algorithm>
#include <cmath>

#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/table_sample.h"

namespace ceres_ext::problems::internal {

bool TableFile::Open(Session* session, int file, ByteStream* stream,
                     Notes* notes, Failure* failure) {
  session_ = session;
  const TableOptions& options = session->options.table;
  // The file from which the schema was drafted must be read as it was then.
  const InputSchema* known =
      file == session->drafted_file ? nullptr : &session->schema;
  if (!dialect_.Detect(stream, options, known, failure) ||
      !binding_.Bind(dialect_, session->schema, options, notes,
                     &failure->message) ||
      !CheckNeededColumns(&failure->message) ||
      !stream->Skip(dialect_.preamble_bytes, &failure->message)) {
    return false;
  }
  if (session->ranks.share().index == 0) notes->Merge(dialect_.notes);
  return session->Narrow(file, &reader_.emplace(stream, dialect_.delimiter),
                         failure);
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

Extent TableFile::extent() const {
  Extent extent = reader_->extent();
  if (session_->ranks.share().index == 0) {
    extent.num_lines = dialect_.preamble_lines;
  }
  return extent;
}

bool TableFile::ForEachRow(
    FileChunk* chunk, const std::function<bool(const TableRow&)>& visit) const {
  RecordSplitter splitter(chunk->bytes, dialect_.delimiter, &chunk->strings);
  TableRow row;
  std::string_view first_cell;
  while (!splitter.done()) {
    if (!splitter.Next(&row.cells, &chunk->failure)) return false;
    row.line = splitter.line();
    if (row.cells[0].empty() && CountFilled(row.cells) == 0) continue;
    if (!HasRightWidth(row.cells)) {
      if (row.cells[0].substr(0, 1) == "#") {
        chunk->notes.Count("comment lines that were skipped", 1);
        continue;
      }
      return chunk->failure.Set(
          {-1, row.line}, "the row has " + std::to_string(row.cells.size()) +
                              (row.cells.size() == 1 ? " cell" : " cells") +
                              " instead of " + std::to_string(binding_.width));
    }
    if (IsRepeatedHeader(row.cells)) {
      chunk->notes.Count("repeats of the header that were skipped", 1);
      continue;
    }
    if (!ReadLabel(&row, chunk)) return false;
    first_cell = row.label.empty() ? "" : row.cells[0];
    if (row.label.empty() && !session_->predicting) {
      chunk->notes.Count("rows without a label that were skipped", 1);
    } else if (!ReadWeightAndOffset(&row, chunk) || !visit(row)) {
      return false;
    }
  }
  if (splitter.met_legacy_text()) chunk->notes.Add(kLegacyTextNote);
  if (chunk->is_last && LooseKey(first_cell) == "total") {
    chunk->notes.Add("the last row starts with " + Quote(first_cell) +
                     ", but is read as data; remove it if it holds sums");
  }
  chunk->num_lines = splitter.num_lines();
  return true;
}

bool TableFile::RejectCell(const TableRow& row, int cell,
                           const std::string& cause, FileChunk* chunk) const {
  const std::vector<std::string>& names = dialect_.names;
  const std::string name = static_cast<size_t>(cell) < names.size()
                               ? names[cell]
                               : std::to_string(cell + 1);
  return chunk->failure.Set(
      {-1, row.line},
      Quote(row.cells[cell]) + " in column " + Quote(name) + " " + cause);
}

bool TableFile::HasRightWidth(const Cells& cells) const {
  return cells.size() >= binding_.width &&
         std::all_of(cells.begin() + binding_.width, cells.end(),
                     [](std::string_view cell) { return cell.empty(); });
}

// A row may happen to equal a header of numbers.
bool TableFile::IsRepeatedHeader(const Cells& cells) const {
  const std::vector<std::string>& header = dialect_.header;
  return !header.empty() &&
         std::equal(header.begin(), header.end(), cells.begin()) &&
         !std::all_of(header.begin(), header.end(), IsNumberCell);
}

bool TableFile::ReadLabel(TableRow* row, FileChunk* chunk) const {
  row->label = {};
  if (binding_.label < 0) return true;
  const std::string_view cell = row->cells[binding_.label];
  if (syntax().IsMissing(cell)) {
    return session_->predicting || !session_->options.table.forbid_missing ||
           RejectCell(*row, binding_.label, "is a missing label", chunk);
  }
  // From here on, numbers are plain and have a decimal point.
  const bool is_plain = std::all_of(cell.begin(), cell.end(), [&](char c) {
    return IsDigit(c) || c == '-' || c == '+' || c == 'e' ||
           (c == '.' && syntax().decimal_mark == '.');
  });
  double value = 0;
  row->label = !is_plain && ParseCell(cell, syntax().decimal_mark, &value)
                   ? chunk->Keep(FormatNumber(value))
                   : cell;
  return true;
}

bool TableFile::ReadWeightAndOffset(TableRow* row, FileChunk* chunk) const {
  const auto read = [&](int cell, double fallback, double* value) {
    *value = fallback;
    return cell < 0 ||
           syntax().Classify(row->cells[cell], value) == CellKind::NUMBER;
  };
  double exposure = 1;
  if (!read(binding_.weight, 1, &row->weight) || row->weight < 0) {
    return RejectCell(*row, binding_.weight,
                      "is not a number that is zero or more", chunk);
  }
  if (!read(binding_.offset, 0, &row->offset)) {
    return RejectCell(*row, binding_.offset, "is not a number", chunk);
  }
  if (!read(binding_.exposure, 1, &exposure) || exposure <= 0) {
    return RejectCell(*row, binding_.exposure, "is not a positive number",
                      chunk);
  }
  if (binding_.exposure >= 0) row->offset += std::log(exposure);
  return true;
}

}  // namespace ceres_ext::problems::internal
