#include "problems/input_schema.h"

#include <algorithm>

namespace ceres_ext::problems {

const char* ToString(InputFormat format) {
  if (format == InputFormat::LIBSVM) return "libsvm";
  return format == InputFormat::TABLE ? "table" : "idx";
}

bool FromString(const std::string& name, InputFormat* format) {
  for (const InputFormat candidate :
       {InputFormat::LIBSVM, InputFormat::TABLE, InputFormat::IDX}) {
    if (name != ToString(candidate)) continue;
    *format = candidate;
    return true;
  }
  return false;
}

std::string InputSchema::FeatureName(int feature) const {
  return FeatureNamer(*this)(feature);
}

bool InputSchema::NeedsVersion2() const {
  return !indices.empty() ||
         std::any_of(columns.begin(), columns.end(),
                     [](const TableColumn& column) {
                       return column.notation != TableColumn::Notation::PLAIN;
                     });
}

FeatureNamer::FeatureNamer(const InputSchema& schema) : schema_(schema) {
  ends_.reserve(schema.columns.size());
  int64_t end = 0;
  for (const TableColumn& column : schema.columns)
    ends_.push_back(static_cast<int>(end += column.num_features()));
}

std::string FeatureNamer::operator()(int feature) const {
  if (!schema_.indices.empty()) return std::to_string(schema_.indices[feature]);
  const auto end = std::upper_bound(ends_.begin(), ends_.end(), feature);
  if (end == ends_.end())
    return std::to_string(int64_t{feature} + schema_.index_base);
  const TableColumn& column = schema_.columns[end - ends_.begin()];
  return column.levels.empty()
             ? column.name
             : column.name + "=" + column.levels.end()[feature - *end];
}

}  // namespace ceres_ext::problems
