#include "problems/internal/schema_json.h"

#include <nlohmann/json.hpp>
#include <string>

#include "problems/io/input_schema_json.h"
#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

using SchemaJsonTest = ReaderTest;

// Reads a schema as a model file does, between members that resemble it.
bool ReadAsMember(const nlohmann::json& json, InputSchema* schema,
                  std::string* error) {
  const nlohmann::json document = {{"a", json}, {"b", json}, {"c", json}};
  internal::SchemaReader reader;
  return reader.Finish(reader.Parse(document.dump(), "b")["b"], schema, error);
}

TEST_F(SchemaJsonTest, StoredSchemaReadsNewDataAlike) {
  options_.table.missing_values = {"-"};
  const std::string text = "x;kind;y\n0,1;u;a\n-;;b\n1,234;v;a\n";
  const Lines rows = Read(text);
  AdoptSchema();
  const nlohmann::json json =
      nlohmann::json::parse(SchemaToJson(result_.schema).dump());
  ASSERT_TRUE(SchemaFromJson(json, &options_.schema.emplace(), &error_))
      << error_;
  ExpectLines(Predict(text), rows);
  ExpectLines(Predict("x;kind\n1,234;u\n"), {"nan 0:1.234 2:1"});
  InputSchema copy;
  ASSERT_TRUE(ReadAsMember(json, &copy, &error_)) << error_;
  EXPECT_EQ(SchemaToJson(copy), json);

  // Every member is needed, and its type is checked.
  const nlohmann::json flat = json.flatten();
  for (const auto& member : flat.items()) {
    nlohmann::json damaged = json;
    damaged[nlohmann::json::json_pointer(member.key())] = nullptr;
    InputSchema schema;
    EXPECT_FALSE(SchemaFromJson(damaged, &schema, &error_)) << member.key();
    const std::string expected = error_;
    EXPECT_FALSE(ReadAsMember(damaged, &schema, &error_)) << member.key();
    EXPECT_EQ(error_, expected);
  }
}

TEST_F(SchemaJsonTest, InconsistentSchemasAreRefused) {
  const std::string table =
      R"({"format":"table","header":true,"decimal_mark":".","num_features":2,)";
  for (
      const std::string& text : Lines{
          "7", R"({"format":"arff","num_features":1})",
          R"({"format":"idx","num_features":-1})",
          R"({"format":"idx","num_features":2000000000})",
          R"({"format":"libsvm","num_features":1,"index_base":2})",
          table + R"("columns":[{"name":"x","role":"number","fill":0}]})",
          table +
              R"("columns":[{"name":"x","role":"text","levels":["b","a"]}]})"}) {
    InputSchema schema;
    EXPECT_FALSE(SchemaFromJson(nlohmann::json::parse(text), &schema, &error_))
        << text;
  }
}

}  // namespace
}  // namespace ceres_ext::problems
