#include "tools/common/feature_names.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

// Passes over the columns once, however many names there are.
void FindColumns(const problems::InputSchema& schema, FeaturesByName* found) {
  const auto add = [&](const std::string& name, int feature) {
    if (const auto entry = found->find(name); entry != found->end())
      entry->second.push_back(feature);
  };
  int feature = 0;
  for (const problems::TableColumn& column : schema.columns) {
    for (int64_t k = 0; k < column.num_features(); ++k, ++feature) {
      add(column.name, feature);
      if (!column.levels.empty())
        add(column.name + "=" + column.levels[k], feature);
    }
  }
}

bool RefuseName(const problems::InputSchema& schema, const std::string& name,
                std::string* error) {
  std::vector<std::string> choices;
  for (const problems::TableColumn& column : schema.columns) {
    if (column.num_features() > 0) choices.push_back(column.name);
  }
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
  const std::vector<int>& indices = schema.indices;
  int j =
      indices.empty()
          ? first
          : static_cast<int>(std::lower_bound(indices.begin(), indices.end(),
                                              first + schema.index_base) -
                             indices.begin());
  for (; j < schema.num_features && schema.PlaceInFile(j) <= last; ++j)
    features->push_back(j);
  return true;
}

}  // namespace

bool FindFeatures(const problems::InputSchema& schema,
                  const std::vector<std::string>& names, FeaturesByName* found,
                  std::string* error) {
  found->clear();
  if (names.empty()) return true;
  for (const std::string& name : names) found->try_emplace(name);
  FindColumns(schema, found);
  return std::all_of(names.begin(), names.end(), [&](const std::string& name) {
    std::vector<int>& features = (*found)[name];
    return !features.empty() ||
           (schema.columns.empty() ? FindIndices(schema, name, &features, error)
                                   : RefuseName(schema, name, error));
  });
}

}  // namespace ceres_ext::tools
