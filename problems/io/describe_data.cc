#include "problems/io/describe_data.h"

#include <algorithm>
#include <array>
#include <cinttypes>

#include "ceres_ext/internal/base/format.h"
#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems {
namespace {

using ::ceres_ext::internal::Format;
using internal::Quote;
using internal::QuoteList;
using Role = TableColumn::Role;

// In the order of TableColumn::Role.
constexpr std::array<const char*, 7> kRoleWords = {
    "number", "text", "label", "weight", "offset", "exposure", "left out"};

const char* WordFor(Role role) { return kRoleWords[static_cast<int>(role)]; }

std::string Entry(const char* title, const std::string& text) {
  return Format("%-15s", title) + text;
}

std::string CountLevels(const TableColumn& column) {
  return std::to_string(column.levels.size()) +
         (column.levels.size() == 1 ? " level" : " levels");
}

// Empty for plain numbers.
std::string NotationWords(const TableColumn& column) {
  switch (column.notation) {
    case TableColumn::Notation::DATE_YMD:
    case TableColumn::Notation::DATE_DMY:
    case TableColumn::Notation::DATE_MDY:
      return "date, in days";
    case TableColumn::Notation::TIME:
      return "time, in hours";
    case TableColumn::Notation::AMOUNT:
      return column.unit.empty() ? "" : "in " + Quote(column.unit);
    case TableColumn::Notation::PLAIN:
      break;
  }
  return "";
}

std::string LabelWords(const ReadResult& data) {
  const std::vector<std::string>& labels = data.dataset.labels;
  if (labels.empty()) return "numbers";
  return std::to_string(labels.size()) +
         (labels.size() == 1 ? " class: " : " classes: ") + QuoteList(labels);
}

// Empty if no column has that role.
std::string ListColumns(const std::vector<TableColumn>& columns, Role role) {
  constexpr size_t kMaxListed = 20;
  constexpr size_t kListedOfMany = 6;
  const auto count = static_cast<size_t>(std::count_if(
      columns.begin(), columns.end(),
      [role](const TableColumn& column) { return column.role == role; }));
  const size_t wanted = count <= kMaxListed ? count : kListedOfMany;
  std::string list;
  size_t listed = 0;
  for (const TableColumn& column : columns) {
    if (column.role != role || listed == wanted) continue;
    list += (listed++ > 0 ? ", " : "") + Quote(column.name);
    const std::string detail =
        role == Role::TEXT ? CountLevels(column) : NotationWords(column);
    if (!detail.empty()) list += " (" + detail + ")";
  }
  if (listed == count) return list;
  return list + Format(" and %zu more; --describe lists all", count - listed);
}

std::string FormatWords(const ReadResult& data) {
  if (data.schema.format == InputFormat::IDX) return "IDX images";
  if (data.schema.format == InputFormat::LIBSVM) {
    return Format("LIBSVM, with indices from %d", data.schema.index_base);
  }
  return data.dialect.empty() ? "a converted table" : data.dialect;
}

std::string LabelEntry(const ReadResult& data) {
  const std::string column = ListColumns(data.schema.columns, Role::LABEL);
  if (column.empty()) return Entry("label", LabelWords(data));
  return Entry(
      "label",
      "column " + column +
          (data.dialect.empty() ? "" : " (--label_column changes that)") +
          ", with " + LabelWords(data));
}

}  // namespace

std::vector<std::string> DescribeBriefly(const ReadResult& data) {
  if (data.schema.format != InputFormat::TABLE) return {};
  std::vector<std::string> lines = {Entry("format", FormatWords(data)),
                                    LabelEntry(data)};
  for (const Role role : {Role::NUMBER, Role::TEXT, Role::WEIGHT, Role::OFFSET,
                          Role::EXPOSURE, Role::IGNORED}) {
    const std::string list = ListColumns(data.schema.columns, role);
    if (!list.empty()) lines.push_back(Entry(WordFor(role), list));
  }
  return lines;
}

std::string DescribeInFull(const ReadResult& data) {
  std::string text =
      Entry("format", FormatWords(data)) + "\n" +
      Entry("data", Format("%" PRId64 " rows, %d features\n", data.total_rows,
                           data.schema.NumFeaturesInFile())) +
      LabelEntry(data) + "\n";
  const std::vector<TableColumn>& columns = data.schema.columns;
  if (!columns.empty()) text += "\ncolumn  role      name\n";
  int position = 0;
  for (const TableColumn& column : columns) {
    text += Format("%6d  %-9s ", ++position, WordFor(column.role)) +
            Quote(column.name);
    if (column.role == Role::TEXT) {
      text += ", with " + CountLevels(column) + ": " + QuoteList(column.levels);
    } else if (column.role == Role::NUMBER) {
      const std::string notation = NotationWords(column);
      if (!notation.empty()) text += " (" + notation + ")";
      text += Format(", with mean %.6g", column.fill);
    }
    text += '\n';
  }
  return text;
}

}  // namespace ceres_ext::problems
