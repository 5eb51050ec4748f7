#include "problems/internal/schema.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>

#include "problems/internal/input_limits.h"
#include "problems/internal/name_table.h"
#include "problems/internal/text.h"

namespace ceres_ext::problems::internal {
namespace {

bool IsValidColumn(const TableColumn& column) {
  const std::vector<std::string>& levels = column.levels;
  return column.role >= TableColumn::Role::NUMBER &&
         column.role <= TableColumn::Role::IGNORED &&
         column.notation >= TableColumn::Notation::PLAIN &&
         column.notation <= TableColumn::Notation::AMOUNT &&
         IsUtf8(column.unit) && std::isfinite(column.fill) &&
         IsUtf8(column.name) &&
         levels.size() <=
             (column.role == TableColumn::Role::TEXT ? kMaxLevels + 1 : 0) &&
         std::all_of(levels.begin(), levels.end(), IsUtf8) &&
         std::adjacent_find(levels.begin(), levels.end(),
                            std::greater_equal<>()) == levels.end();
}

bool ValidateColumns(const InputSchema& schema, std::string* error) {
  int64_t num_features = 0;
  const std::vector<TableColumn>& columns = schema.columns;
  NameTable names(columns.size(), [&](size_t c) { return columns[c].name; });
  std::set<TableColumn::Role> roles;
  for (size_t c = 0; c < columns.size(); ++c) {
    const TableColumn& column = columns[c];
    const bool may_recur = column.role == TableColumn::Role::NUMBER ||
                           column.role == TableColumn::Role::TEXT ||
                           column.role == TableColumn::Role::IGNORED;
    if (!IsValidColumn(column) || !names.Add(column.name, c) ||
        (!may_recur && !roles.insert(column.role).second)) {
      *error = "column " + Quote(column.name) + " is not valid";
      return false;
    }
    num_features += column.num_features();
  }
  if (num_features == schema.num_features) return true;
  *error = "the columns do not add up to the number of features";
  return false;
}

bool HasValidIndices(const InputSchema& schema) {
  const std::vector<int>& indices = schema.indices;
  return indices.empty() ||
         (schema.format == InputFormat::LIBSVM &&
          indices.size() == static_cast<size_t>(schema.num_features) &&
          indices[0] >= schema.index_base && indices.back() <= kMaxIndex &&
          std::adjacent_find(indices.begin(), indices.end(),
                             std::greater_equal<>()) == indices.end());
}

bool HaveSameFeatureColumns(const InputSchema& a, const InputSchema& b) {
  const auto has_features = [](const TableColumn& column) {
    return column.num_features() > 0;
  };
  for (auto x = a.columns.begin(), y = b.columns.begin();; ++x, ++y) {
    x = std::find_if(x, a.columns.end(), has_features);
    y = std::find_if(y, b.columns.end(), has_features);
    if (x == a.columns.end() || y == b.columns.end())
      return x == a.columns.end() && y == b.columns.end();
    // The days of a date do not depend on its format.
    if (x->name != y->name || x->fill != y->fill || x->levels != y->levels ||
        x->notation != y->notation ||
        (x->notation == TableColumn::Notation::AMOUNT && x->unit != y->unit))
      return false;
  }
}

}  // namespace

bool ValidateSchema(const InputSchema& schema, std::string* error) {
  const bool is_table = schema.format == InputFormat::TABLE;
  if (schema.format < InputFormat::LIBSVM || schema.format > InputFormat::IDX) {
    *error = "the format is not known";
  } else if (schema.num_features < 0 || schema.num_features > kMaxIndex + 1) {
    *error = "the number of features is out of range";
  } else if (schema.index_base != 0 && schema.index_base != 1) {
    *error = "the index base is neither 0 nor 1";
  } else if (!HasValidIndices(schema)) {
    *error = "the indices are not ascending, one for each feature";
  } else if (schema.decimal_mark != '.' && schema.decimal_mark != ',') {
    *error = "the decimal mark is neither a point nor a comma";
  } else if (!std::all_of(schema.missing_values.begin(),
                          schema.missing_values.end(), IsUtf8)) {
    *error = "a missing value is not valid text";
  } else if (schema.columns.size() > (is_table ? kMaxColumns : 0)) {
    *error = "there are too many columns";
  } else {
    return !is_table || ValidateColumns(schema, error);
  }
  return false;
}

void TransferSchema(InputSchema* schema, int64_t version,
                    ::ceres_ext::internal::Wire* wire) {
  (*wire)(schema->format, schema->num_features, schema->index_base,
          schema->has_header, schema->decimal_mark, schema->missing_values);
  wire->Size(schema->columns, 4 * sizeof(int64_t));
  for (TableColumn& column : schema->columns) {
    (*wire)(column.name, column.role, column.fill, column.levels);
  }
  if (version < 2) return;
  (*wire)(schema->knows_decimal_mark);
  for (TableColumn& column : schema->columns)
    (*wire)(column.notation, column.unit);
}

std::string LabelColumnName(const InputSchema& schema) {
  for (const TableColumn& column : schema.columns) {
    if (column.role == TableColumn::Role::LABEL) return column.name;
  }
  return "";
}

int64_t CountFeatureColumns(const InputSchema& schema) {
  return std::count_if(schema.columns.begin(), schema.columns.end(), IsFeature);
}

bool AreCompatible(const InputSchema& a, const InputSchema& b) {
  return a.format == b.format &&
         (a.format == InputFormat::LIBSVM ||
          (a.num_features == b.num_features && HaveSameFeatureColumns(a, b)));
}

}  // namespace ceres_ext::problems::internal
