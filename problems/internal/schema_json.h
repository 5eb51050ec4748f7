#ifndef PROBLEMS_INTERNAL_SCHEMA_JSON_H_
#define PROBLEMS_INTERNAL_SCHEMA_JSON_H_

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "problems/input_schema.h"

namespace ceres_ext::problems::internal {

// Reads a document that has a schema as a member. As JSON values, the columns
// of a wide table would take five times the memory that they take in the end.
class SchemaReader {
 public:
  // As nlohmann::json::parse, whose exceptions it throws, but keeps the columns
  // of the member `key` to itself.
  nlohmann::json Parse(std::string_view text, const char* key);

  // As SchemaFromJson, given that member.
  bool Finish(const nlohmann::json& member, InputSchema* schema,
              std::string* error);

 private:
  std::vector<TableColumn> columns_;
  // What is wrong with the first column that is not valid.
  std::string fault_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_SCHEMA_JSON_H_
