#ifndef TESTS_TOOLS_SUPPORT_JSON_FILE_H_
#define TESTS_TOOLS_SUPPORT_JSON_FILE_H_

#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

namespace ceres_ext::tool_testing {

// A parsed document, without the parser's compile time. Values are named by
// JSON pointers, such as "/weights/0". A wrong one throws, and so fails a test.
class Json {
 public:
  explicit Json(const std::string& text);

  double Number(const std::string& pointer) const;
  std::string String(const std::string& pointer) const;
  std::vector<double> Numbers(const std::string& pointer) const;
  std::vector<std::string> Strings(const std::string& pointer) const;
  int Size(const std::string& pointer) const;

 private:
  const nlohmann::json& At(const std::string& pointer) const;

  std::shared_ptr<const nlohmann::json> root_;
};

}  // namespace ceres_ext::tool_testing

#endif  // TESTS_TOOLS_SUPPORT_JSON_FILE_H_
