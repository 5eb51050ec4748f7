#include "tests/tools/support/json_file.h"

#include <nlohmann/json.hpp>

namespace ceres_ext::tool_testing {

Json::Json(const std::string& text)
    : root_(std::make_shared<nlohmann::json>(nlohmann::json::parse(text))) {}

const nlohmann::json& Json::At(const std::string& pointer) const {
  return root_->at(nlohmann::json::json_pointer(pointer));
}

double Json::Number(const std::string& pointer) const { return At(pointer); }

std::string Json::String(const std::string& pointer) const {
  return At(pointer);
}

std::vector<double> Json::Numbers(const std::string& pointer) const {
  return At(pointer);
}

std::vector<std::string> Json::Strings(const std::string& pointer) const {
  return At(pointer);
}

int Json::Size(const std::string& pointer) const {
  return static_cast<int>(At(pointer).size());
}

}  // namespace ceres_ext::tool_testing
