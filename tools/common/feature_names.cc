#include "tools/common/feature_names.h"

#include <cmath>
#include <optional>

#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

bool FindColumn(const problems::InputSchema& schema, const std::string& name,
                std::vector<int>* features, std::string* error) {
  const size_t known = features->size();
  std::vector<std::string> choices;
  int feature = 0;
  for (const problems::TableColumn& column : schema.columns) {
    if (column.num_features() > 0) choices.push_back(column.name);
    for (int64_t k = 0; k < column.num_features(); ++k, ++feature) {
      if (name == column.name ||
          (!column.levels.empty() &&
           name == column.name + "=" + column.levels[k])) {
        features->push_back(feature);
      }
    }
  }
  if (features->size() > known) return true;
  *error = "no feature is named '" + name +
           "'; the columns with features are " + AbbreviateList(choices);
  return false;
}

bool FindIndices(const problems::InputSchema& schema, const std::string& name,
                 std::vector<int>* features, std::string* error) {
  const auto place_of = [&schema](const std::string& text) {
    const double j = ToNumber(text).value_or(-1.0) - schema.index_base;
    const bool valid =
        j >= 0.0 && j < schema.NumFeaturesInFile() && j == std::floor(j);
    return valid ? static_cast<int>(j) : -1;
  };
  const size_t dash = name.find('-');
  const int first = place_of(name.substr(0, dash));
  const int last =
      dash == std::string::npos ? first : place_of(name.substr(dash + 1));
  if (first < 0 || last < first) {
    *error = Format("'%s' is no index or range within %d-%d", name.c_str(),
                    schema.index_base,
                    schema.NumFeaturesInFile() - 1 + schema.index_base);
    return false;
  }
  for (int j = 0; j < schema.num_features; ++j) {
    const int place = schema.PlaceInFile(j);
    if (first <= place && place <= last) features->push_back(j);
  }
  return true;
}

}  // namespace

bool FindFeatures(const problems::InputSchema& schema, const std::string& name,
                  std::vector<int>* features, std::string* error) {
  return schema.columns.empty() ? FindIndices(schema, name, features, error)
                                : FindColumn(schema, name, features, error);
}

}  // namespace ceres_ext::tools
