#ifndef PROBLEMS_INPUT_SCHEMA_JSON_H_
#define PROBLEMS_INPUT_SCHEMA_JSON_H_

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "problems/input_schema.h"

namespace ceres_ext::problems {

// Returns an object. All strings that the readers yield are valid UTF-8.
nlohmann::json SchemaToJson(const InputSchema& schema);

// Accepts any JSON value, and succeeds only on a schema that is consistent and
// within the readers' limits.
bool SchemaFromJson(const nlohmann::json& json, InputSchema* schema,
                    std::string* error);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_INPUT_SCHEMA_JSON_H_
