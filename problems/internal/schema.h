#ifndef PROBLEMS_INTERNAL_SCHEMA_H_
#define PROBLEMS_INTERNAL_SCHEMA_H_

#include <string>

#include "ceres_ext/internal/base/wire.h"
#include "problems/input_schema.h"

namespace ceres_ext::problems::internal {

// Whether the schema is consistent and within the limits.
bool ValidateSchema(const InputSchema& schema, std::string* error);

// As a binary file of that version stores it. Data files have no `indices`.
inline constexpr int64_t kBinaryVersion = 2;
void TransferSchema(InputSchema* schema, int64_t version,
                    ::ceres_ext::internal::Wire* wire);

// Appends the text of SchemaToJson. As JSON values, the columns of a wide table
// would take several times the memory of its data.
void AppendSchemaJson(const InputSchema& schema, std::string* text);

// The index that parsers give to the first feature.
inline int64_t FirstIndex(const InputSchema& schema) {
  return schema.format == InputFormat::LIBSVM ? schema.index_base : 0;
}

inline bool IsFeature(const TableColumn& column) {
  return column.role == TableColumn::Role::NUMBER ||
         column.role == TableColumn::Role::TEXT;
}
// Empty unless the data is a table.
std::string LabelColumnName(const InputSchema& schema);
int64_t CountFeatureColumns(const InputSchema& schema);

// Whether data read with one schema has the features of the other. LIBSVM data
// can always be made to.
bool AreCompatible(const InputSchema& a, const InputSchema& b);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_SCHEMA_H_
