#include "problems/input_schema_json.h"

#include <algorithm>
#include <array>
#include <limits>
#include <nlohmann/json.hpp>
#include <utility>

#include "problems/internal/schema.h"
#include "problems/internal/schema_json.h"

namespace ceres_ext::problems {
namespace {

using nlohmann::json;

// In the order of TableColumn::Role.
constexpr std::array<const char*, 7> kRoleNames = {
    "number", "text", "label", "weight", "offset", "exposure", "ignored"};

// In the order of TableColumn::Notation.
constexpr std::array<const char*, 6> kNotationNames = {
    "plain", "date_ymd", "date_dmy", "date_mdy", "time", "amount"};

// Reads the members of one object, and names the first that is wrong.
class SchemaFields {
 public:
  SchemaFields(const json& object, std::string* error)
      : object_(object), error_(error) {}

  const json* Find(const char* key, bool (json::*has_type)() const noexcept) {
    const auto member = object_.find(key);
    if (member != object_.end() && ((*member).*has_type)()) return &*member;
    Reject(key);
    return nullptr;
  }

  template <typename T>
  bool Get(const char* key, bool (json::*has_type)() const noexcept, T* value) {
    const json* member = Find(key, has_type);
    if (member != nullptr) *value = member->get<T>();
    return member != nullptr;
  }

  bool GetCount(const char* key, int* count) {
    double value = 0;
    if (!Get(key, &json::is_number_integer, &value)) return false;
    if (value < 0 || value > std::numeric_limits<int>::max())
      return Reject(key);
    *count = static_cast<int>(value);
    return true;
  }

  bool GetStrings(const char* key, std::vector<std::string>* strings) {
    const json* list = Find(key, &json::is_array);
    if (list == nullptr) return false;
    for (const json& item : *list) {
      if (!item.is_string()) return Reject(key);
      strings->push_back(item.get<std::string>());
    }
    return true;
  }

  bool Has(const char* key) const { return object_.contains(key); }

  bool Reject(const char* key) {
    *error_ = std::string("\"") + key + "\" is missing or not valid";
    return false;
  }

 private:
  const json& object_;
  std::string* error_;
};

bool NotationFromJson(SchemaFields* fields, TableColumn* column) {
  if (!fields->Has("notation")) return true;
  std::string notation;
  if (!fields->Get("notation", &json::is_string, &notation)) return false;
  const auto* name =
      std::find(kNotationNames.begin(), kNotationNames.end(), notation);
  if (name == kNotationNames.end()) return fields->Reject("notation");
  column->notation =
      static_cast<TableColumn::Notation>(name - kNotationNames.begin());
  if (column->notation == TableColumn::Notation::AMOUNT)
    return fields->Get("unit", &json::is_string, &column->unit);
  return column->notation == TableColumn::Notation::PLAIN ||
         !fields->Has("date_format") ||
         fields->Get("date_format", &json::is_string, &column->unit);
}

bool IndicesFromJson(SchemaFields* fields, InputSchema* schema) {
  if (!fields->GetCount("index_base", &schema->index_base)) return false;
  if (!fields->Has("indices")) return true;
  const json* list = fields->Find("indices", &json::is_array);
  if (list == nullptr) return false;
  for (const json& index : *list) {
    if (!index.is_number_integer() || index.get<double>() < 0 ||
        index.get<double>() > std::numeric_limits<int>::max()) {
      return fields->Reject("indices");
    }
    schema->indices.push_back(index.get<int>());
  }
  return true;
}

bool ColumnFromJson(const json& object, TableColumn* column,
                    std::string* error) {
  SchemaFields fields(object, error);
  std::string role;
  if (!fields.Get("name", &json::is_string, &column->name) ||
      !fields.Get("role", &json::is_string, &role)) {
    return false;
  }
  const auto* name = std::find(kRoleNames.begin(), kRoleNames.end(), role);
  if (name == kRoleNames.end()) return fields.Reject("role");
  column->role = static_cast<TableColumn::Role>(name - kRoleNames.begin());
  if (column->role == TableColumn::Role::NUMBER) {
    return fields.Get("fill", &json::is_number, &column->fill) &&
           NotationFromJson(&fields, column);
  }
  if (column->role == TableColumn::Role::LABEL)
    return NotationFromJson(&fields, column);
  if (column->role != TableColumn::Role::TEXT) return true;
  return fields.GetStrings("levels", &column->levels);
}

bool TableFromJson(SchemaFields* fields, InputSchema* schema,
                   std::string* error) {
  std::string mark;
  if (!fields->Get("header", &json::is_boolean, &schema->has_header) ||
      !fields->Get("decimal_mark", &json::is_string, &mark)) {
    return false;
  }
  if (mark.size() != 1) return fields->Reject("decimal_mark");
  schema->decimal_mark = mark[0];
  if (fields->Has("knows_decimal_mark") &&
      !fields->Get("knows_decimal_mark", &json::is_boolean,
                   &schema->knows_decimal_mark)) {
    return false;
  }
  if (fields->Has("missing_values") &&
      !fields->GetStrings("missing_values", &schema->missing_values)) {
    return false;
  }
  const json* columns = fields->Find("columns", &json::is_array);
  if (columns == nullptr) return false;
  for (const json& column : *columns) {
    if (!ColumnFromJson(column, &schema->columns.emplace_back(), error)) {
      return false;
    }
  }
  return true;
}

json ColumnToJson(const TableColumn& column) {
  json entry;
  entry["name"] = column.name;
  entry["role"] = kRoleNames[static_cast<int>(column.role)];
  if (column.role == TableColumn::Role::NUMBER) entry["fill"] = column.fill;
  if (column.role == TableColumn::Role::TEXT) entry["levels"] = column.levels;
  if (column.notation != TableColumn::Notation::PLAIN) {
    entry["notation"] = kNotationNames[static_cast<int>(column.notation)];
  }
  if (column.notation == TableColumn::Notation::AMOUNT) {
    entry["unit"] = column.unit;
  } else if (!column.unit.empty()) {
    entry["date_format"] = column.unit;
  }
  return entry;
}

json WithoutColumns(const InputSchema& schema) {
  json object;
  object["format"] = ToString(schema.format);
  object["num_features"] = schema.num_features;
  if (schema.format == InputFormat::LIBSVM) {
    object["index_base"] = schema.index_base;
    if (!schema.indices.empty()) object["indices"] = schema.indices;
  }
  if (schema.format != InputFormat::TABLE) return object;
  object["header"] = schema.has_header;
  object["decimal_mark"] = std::string(1, schema.decimal_mark);
  if (!schema.knows_decimal_mark) object["knows_decimal_mark"] = false;
  if (!schema.missing_values.empty()) {
    object["missing_values"] = schema.missing_values;
  }
  return object;
}

}  // namespace

json SchemaToJson(const InputSchema& schema) {
  json object = WithoutColumns(schema);
  if (schema.format != InputFormat::TABLE) return object;
  json& columns = object["columns"] = json::array();
  for (const TableColumn& column : schema.columns)
    columns.push_back(ColumnToJson(column));
  return object;
}

void internal::AppendSchemaJson(const InputSchema& schema, std::string* text) {
  const auto dump = [](const json& value) {
    return value.dump(-1, ' ', false, json::error_handler_t::replace);
  };
  const std::string rest = dump(WithoutColumns(schema));
  if (schema.format != InputFormat::TABLE) {
    *text += rest;
    return;
  }
  // Room for the usual column and its weight spares copies of a long text.
  constexpr size_t kColumnBytes = 128;
  text->reserve(text->size() + kColumnBytes * schema.columns.size());
  *text += "{\"columns\":[";
  for (const TableColumn& column : schema.columns) {
    if (text->back() != '[') *text += ',';
    *text += dump(ColumnToJson(column));
  }
  text->append("],").append(rest, 1);
}

json internal::SchemaReader::Parse(std::string_view text, const char* key) {
  using Event = json::parse_event_t;
  bool is_in_schema = false;
  bool is_in_columns = false;
  return json::parse(text, [&](int depth, Event event, json& value) {
    if (event == Event::key && depth <= 2) {
      if (depth == 1) is_in_schema = value == key;
      is_in_columns = is_in_schema && depth == 2 && value == "columns";
      if (is_in_columns) *this = {};
    }
    if (!is_in_columns || depth != 3 || event != Event::object_end) return true;
    if (fault_.empty())
      ColumnFromJson(value, &columns_.emplace_back(), &fault_);
    return false;
  });
}

bool internal::SchemaReader::Finish(const json& member, InputSchema* schema,
                                    std::string* error) {
  if (!fault_.empty()) {
    *error = fault_;
    return false;
  }
  SchemaFields fields(member, error);
  InputSchema result;
  result.columns = std::move(columns_);
  std::string format;
  const bool ok =
      fields.Get("format", &nlohmann::json::is_string, &format) &&
      (FromString(format, &result.format) || fields.Reject("format")) &&
      fields.GetCount("num_features", &result.num_features) &&
      (result.format != InputFormat::LIBSVM ||
       IndicesFromJson(&fields, &result)) &&
      (result.format != InputFormat::TABLE ||
       TableFromJson(&fields, &result, error)) &&
      internal::ValidateSchema(result, error);
  if (ok) *schema = std::move(result);
  return ok;
}

bool SchemaFromJson(const nlohmann::json& json, InputSchema* schema,
                    std::string* error) {
  return internal::SchemaReader().Finish(json, schema, error);
}

}  // namespace ceres_ext::problems
