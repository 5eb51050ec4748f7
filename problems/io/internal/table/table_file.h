// What both passes over a table share: the one that learns its columns, and the
// one that makes features of them.

#ifndef PROBLEMS_IO_INTERNAL_TABLE_TABLE_FILE_H_
#define PROBLEMS_IO_INTERNAL_TABLE_TABLE_FILE_H_

#include <algorithm>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/file_chunk.h"
#include "problems/io/internal/session/session.h"
#include "problems/io/internal/table/record_splitter.h"
#include "problems/io/internal/table/table_columns.h"
#include "problems/io/internal/table/table_dialect.h"

namespace ceres_ext::problems::internal {

struct TableRow {
  Cells cells;
  // Within the chunk.
  int64_t line = 0;
  // Empty if it is missing.
  std::string_view label;
  double weight = 1.0;
  double offset = 0.0;
  bool has_exposure = true;
};

// This rank's share of one file, with the session's schema bound to it.
class TableFile : public Parser {
 public:
  bool Open(Session* session, int file, ByteStream* stream, Notes* notes,
            Failure* failure);

  bool Read(FileChunk* chunk) final { return reader_->Next(chunk); }
  Extent extent() const final;

 protected:
  // Passes over blank lines, comments, footnotes and repeated headers. Unless
  // predicting, it also skips rows that are empty, have no label, or have no
  // exposure. `visit` fails through the chunk.
  bool ForEachRow(FileChunk* chunk,
                  const std::function<bool(const TableRow&)>& visit) const;

  // Blames a cell: "abc" in column "age", and then `cause`. Returns false.
  bool RejectCell(const TableRow& row, int cell, const std::string& cause,
                  FileChunk* chunk) const;

  const Session& session() const { return *session_; }
  // `levels` are the column's, if it has any yet. A level is never missing.
  bool IsMissing(std::string_view cell, int position,
                 const std::vector<std::string>& levels = {}) const {
    return dialect_->missing_values.Has(cell, MarkOf(position)) ||
           (IsMissingCell(cell) && !IsPresent(cell, position, levels));
  }
  // The schema's column `c`, with the notation that it has in this file.
  const TableColumn& AsWritten(size_t c) const {
    const TableColumn& column = session_->schema.columns[c];
    if (column.notation == TableColumn::Notation::PLAIN) return column;
    const auto own = dates_.find(c);
    return own == dates_.end() ? column : own->second;
  }
  // Reads a cell of the schema's NUMBER column `c`, or blames it.
  bool ReadNumber(const TableRow& row, size_t c, double* value,
                  FileChunk* chunk) const;
  DecimalMark MarkOf(int cell) const { return dialect_->marks.Of(cell); }
  const ColumnBinding& binding() const { return binding_; }

 private:
  bool BindWithOtherDelimiter(ByteStream* stream, Notes* notes);
  bool CheckNeededColumns(std::string* error) const;
  bool ChooseDateOrders(Notes* notes, std::string* error);
  bool FindLiteralColumns(std::string* error);
  // Whether a usual mark for a missing cell is a value in that column.
  bool IsPresent(std::string_view cell, int position,
                 const std::vector<std::string>& levels) const;
  void MarkQuotedQuestionMarks(std::string_view line, Cells* cells) const;
  bool NextArffRecord(RecordSplitter* splitter, TableRow* row,
                      FileChunk* chunk) const;
  // Leaves no cells for a line that is no row.
  bool NextRecord(RecordSplitter* splitter, TableRow* row,
                  FileChunk* chunk) const;
  // The row begins at byte `start` of the chunk.
  bool KeepsEmptyRow(size_t start, TableRow* row, FileChunk* chunk) const;
  bool RejectWidth(const TableRow& row, FileChunk* chunk) const;
  bool IsRepeatedHeader(const Cells& cells) const;
  bool HasRightWidth(const Cells& cells) const;
  bool ReadLabel(TableRow* row, FileChunk* chunk) const;
  bool ReadWeightAndOffset(TableRow* row, FileChunk* chunk) const;

  const Session* session_ = nullptr;
  std::shared_ptr<TableDialect> dialect_;
  ColumnBinding binding_;
  // For the notation of the labels.
  TableColumn label_column_;
  // How this file writes the schema's columns of dates and times.
  std::map<size_t, TableColumn> dates_;
  // The positions of TableOptions::literal_columns.
  std::vector<int> literal_cells_;
  std::optional<TextReader> reader_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_TABLE_FILE_H_
