#include "problems/internal/schema.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>
#include <tuple>

#include "problems/internal/input_limits.h"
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
  std::set<std::string> names;
  std::set<TableColumn::Role> roles;
  for (const TableColumn& column : schema.columns) {
    const bool may_recur = column.role == TableColumn::Role::NUMBER ||
                           column.role == TableColumn::Role::TEXT ||
                           column.role == TableColumn::Role::IGNORED;
    if (!IsValidColumn(column) || !names.insert(column.name).second ||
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

auto FeatureColumns(const InputSchema& schema) {
  std::vector<std::tuple<std::string, double, std::vector<std::string>,
                         TableColumn::Notation, std::string>>
      found;
  for (const TableColumn& column : schema.columns) {
    if (column.num_features() == 0) continue;
    // The days of a date do not depend on its format.
    const bool has_unit = column.notation == TableColumn::Notation::AMOUNT;
    found.emplace_back(column.name, column.fill, column.levels, column.notation,
                       has_unit ? column.unit : "");
  }
  return found;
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
  return a.format == b.format && (a.format == InputFormat::LIBSVM ||
                                  (a.num_features == b.num_features &&
                                   FeatureColumns(a) == FeatureColumns(b)));
}

}  // namespace ceres_ext::problems::internal
