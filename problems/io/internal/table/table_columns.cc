#include "problems/io/internal/table/table_columns.h"

#include <algorithm>
#include <optional>
#include <set>
#include <utility>

#include "problems/internal/schema.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/dates.h"
#include "problems/io/internal/table/name_index.h"

namespace ceres_ext::problems::internal {
namespace {

using Role = TableColumn::Role;

struct RoleOption {
  const char* flag;
  Role role;
  std::string column;
};

std::vector<RoleOption> RoleOptions(const TableOptions& options) {
  std::vector<RoleOption> all;
  const auto add = [&](const char* flag, Role role, const std::string& column) {
    if (!column.empty()) all.push_back({flag, role, column});
  };
  add("--label_column", Role::LABEL, options.label_column);
  add("--weight_column", Role::WEIGHT, options.weight_column);
  add("--offset_column", Role::OFFSET, options.offset_column);
  add("--exposure_column", Role::EXPOSURE, options.exposure_column);
  for (const auto& name : options.ignored_columns) {
    add("--ignore", Role::IGNORED, name);
  }
  for (const auto& name : options.text_columns) {
    add("--text_columns", Role::TEXT, name);
  }
  for (const auto& name : options.number_columns) {
    add("--number_columns", Role::NUMBER, name);
  }
  return all;
}

int* CellForRole(Role role, ColumnBinding* binding) {
  if (role == Role::LABEL) return &binding->label;
  if (role == Role::WEIGHT) return &binding->weight;
  if (role == Role::OFFSET) return &binding->offset;
  return role == Role::EXPOSURE ? &binding->exposure : nullptr;
}

bool BindByName(const TableDialect& dialect, const InputSchema& schema,
                ColumnBinding* binding, std::string* error) {
  const NameIndex index(dialect.names);
  std::vector<bool> taken(dialect.names.size());
  for (const bool exactly : {true, false}) {
    for (size_t c = 0; c < schema.columns.size(); ++c) {
      const std::string& name = schema.columns[c].name;
      if (binding->cells[c] >= 0) continue;
      const int cell = exactly ? index.FindExactly(name, c) : index.Find(name);
      if (cell >= 0 && !taken[cell]) {
        binding->cells[c] = cell;
        taken[cell] = true;
      } else if (!exactly && IsFeature(schema.columns[c])) {
        *error = index.DescribeAbsence(name);
        return false;
      }
    }
  }
  return true;
}

// New data may lack the label, or all that prediction does not need.
bool BindByPosition(const TableDialect& dialect, const InputSchema& schema,
                    ColumnBinding* binding, std::string* error) {
  for (const std::set<Role>& absent :
       {std::set<Role>{},
        {Role::LABEL},
        {Role::LABEL, Role::WEIGHT},
        {Role::LABEL, Role::WEIGHT, Role::IGNORED}}) {
    size_t width = 0;
    for (size_t c = 0; c < schema.columns.size(); ++c) {
      binding->cells[c] = absent.count(schema.columns[c].role) > 0
                              ? -1
                              : static_cast<int>(width++);
    }
    if (width >= binding->width &&
        width <= std::max(binding->width, dialect.padded_width)) {
      binding->width = width;
      return true;
    }
  }
  *error = "the table has " + std::to_string(binding->width) +
           " columns instead of " + std::to_string(schema.columns.size()) +
           ", and they cannot be matched by name";
  return false;
}

// An option that repeats what the schema says changes nothing.
bool ApplyRoleOptions(const TableDialect& dialect, const InputSchema& schema,
                      const TableOptions& options, ColumnBinding* binding,
                      std::string* error) {
  const NameIndex known(schema.columns);
  const NameIndex index(dialect.names);
  for (const RoleOption& option : RoleOptions(options)) {
    const int column = known.FindOption(option.column);
    if (column >= 0 && schema.columns[column].role == option.role) continue;
    int* cell = CellForRole(option.role, binding);
    if (cell != nullptr) *cell = index.FindOption(option.column);
    if (cell != nullptr && *cell < 0) {
      *error = option.flag + (": " + index.DescribeAbsence(option.column));
      return false;
    }
    if (column >= 0 && IsFeature(schema.columns[column])) {
      *error = option.flag + (": the model reads " + Quote(option.column)) +
               " in another way";
      return false;
    }
  }
  return true;
}

// Under these names, and under none, pandas and R write the names of the rows.
bool IsNameOfRowNames(const std::string& name) {
  const std::string key = LooseKey(name);
  return key == "rownames" || key == "rowname" || key == "row.names" ||
         key == "...1" || key.rfind("unnamed:0", 0) == 0;
}

void LeaveOutRowNames(const TableDialect& dialect, const TableOptions& options,
                      std::vector<TableColumn>* columns, Notes* notes) {
  const std::vector<bool> are_kept =
      FindListedColumns(*columns, options.number_columns);
  for (size_t c = 0; c < dialect.header.size(); ++c) {
    TableColumn& column = (*columns)[c];
    const bool is_unnamed = c == 0 && dialect.header[0].empty();
    if (column.role != Role::NUMBER || are_kept[c] ||
        !(is_unnamed || IsNameOfRowNames(column.name))) {
      continue;
    }
    column.role = Role::IGNORED;
    notes->Add(
        (is_unnamed ? "the first column has no name"
                    : "column " + Quote(column.name) + " names the rows") +
        ", and is left out; --number_columns or --text_columns keeps it");
  }
}

}  // namespace

std::vector<bool> FindListedColumns(const std::vector<TableColumn>& columns,
                                    const std::vector<std::string>& list) {
  std::vector<bool> are_listed(columns.size());
  const NameIndex index(columns);
  for (const std::string& name : list) {
    if (const int c = index.FindOption(name); c >= 0) are_listed[c] = true;
  }
  return are_listed;
}

void AdoptDateFormat(const ArffAttribute& attribute,
                     const TableOptions& options, TableColumn* column) {
  using Notation = TableColumn::Notation;
  if (attribute.type != ArffAttribute::Type::DATE) return;
  const std::optional<Notation> order = attribute.format.empty()
                                            ? Notation::DATE_YMD
                                            : OrderOfFormat(attribute.format);
  const bool is_overridden = options.date_order &&
                             order != options.date_order &&
                             order != Notation::TIME;
  column->notation =
      is_overridden ? *options.date_order : order.value_or(Notation::DATE_YMD);
  column->unit = is_overridden ? "" : attribute.format;
}

std::vector<Role> DeclaredRoles(const TableDialect& dialect) {
  std::vector<Role> roles;
  for (const ArffAttribute& attribute : dialect.attributes) {
    roles.push_back(
        attribute.type == ArffAttribute::Type::NUMERIC  ? Role::NUMBER
        : attribute.type == ArffAttribute::Type::STRING ? Role::TEXT
                                                        : Role::IGNORED);
  }
  return roles;
}

bool DraftSchema(const TableDialect& dialect, const TableOptions& options,
                 InputSchema* schema, Notes* notes, std::string* error) {
  schema->has_header = !dialect.header.empty();
  schema->decimal_mark = DecimalMarks::Spell(dialect.marks.usual);
  schema->knows_decimal_mark = dialect.marks.is_known();
  for (const std::string& value : options.missing_values) {
    schema->missing_values.push_back(NormalizeText(value));
  }
  std::vector<TableColumn>& columns = schema->columns;
  columns.resize(dialect.names.size());
  for (size_t c = 0; c < columns.size(); ++c)
    columns[c].name = dialect.names[c];
  const NameIndex index(dialect.names);
  for (const RoleOption& option : RoleOptions(options)) {
    const int c = index.FindOption(option.column);
    if (c < 0) {
      *error = option.flag + (": " + index.DescribeAbsence(option.column));
      if (dialect.header_line_below_titles > 0) {
        *error += "; line " + std::to_string(dialect.header_line_below_titles) +
                  " is taken for the header, and --skip_lines changes that";
      }
      return false;
    }
    if (columns[c].role != Role::NUMBER && columns[c].role != option.role) {
      *error = option.flag + (": column " + Quote(columns[c].name)) +
               " has another role already";
      return false;
    }
    columns[c].role = option.role;
  }
  LeaveOutRowNames(dialect, options, &columns, notes);
  if (options.label_column.empty()) {
    const auto last = std::find_if(
        columns.rbegin(), columns.rend(),
        [](const TableColumn& column) { return column.role == Role::NUMBER; });
    if (last == columns.rend()) {
      *error = "no column is left for the label; give --label_column";
      return false;
    }
    last->role = Role::LABEL;
  }
  const std::vector<bool> are_numbers =
      FindListedColumns(columns, options.number_columns);
  for (size_t c = 0; c < dialect.attributes.size(); ++c) {
    if (columns[c].role != Role::NUMBER) continue;
    if (dialect.attributes[c].type == ArffAttribute::Type::NOMINAL &&
        !are_numbers[c]) {
      columns[c].role = Role::TEXT;
    }
    AdoptDateFormat(dialect.attributes[c], options, &columns[c]);
  }
  if (CountFeatureColumns(*schema) > 0) return true;
  *error = columns.size() == 1
               ? "the table has only one column; is --delimiter needed?"
               : "no column is left for the features";
  return false;
}

bool ColumnBinding::Bind(const TableDialect& dialect, const InputSchema& schema,
                         const TableOptions& options, Notes* notes,
                         std::string* error) {
  width = dialect.names.size();
  cells.assign(schema.columns.size(), -1);
  if (!(schema.has_header && !dialect.header.empty()
            ? BindByName(dialect, schema, this, error)
            : BindByPosition(dialect, schema, this, error))) {
    return false;
  }
  for (size_t c = 0; c < cells.size(); ++c) {
    if (int* cell = CellForRole(schema.columns[c].role, this)) *cell = cells[c];
  }
  if (!ApplyRoleOptions(dialect, schema, options, this, error)) return false;

  std::vector<bool> is_used(width);
  const std::vector<int> others = {label, weight, offset, exposure};
  for (const std::vector<int>* used : {&std::as_const(cells), &others}) {
    for (const int cell : *used) {
      if (cell >= 0) is_used[cell] = true;
    }
  }
  for (size_t cell = 0; cell < dialect.names.size(); ++cell) {
    if (is_used[cell]) continue;
    notes->Add("columns that the model does not have are left out, such as " +
               Quote(dialect.names[cell]));
    break;
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
