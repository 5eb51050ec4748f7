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
  if (!indices.empty()) return std::to_string(indices[feature]);
  int64_t rest = feature;
  for (const TableColumn& column : columns) {
    if (rest < column.num_features()) {
      return column.levels.empty() ? column.name
                                   : column.name + "=" + column.levels[rest];
    }
    rest -= column.num_features();
  }
  return std::to_string(int64_t{feature} + index_base);
}

bool InputSchema::NeedsVersion2() const {
  return !indices.empty() ||
         std::any_of(columns.begin(), columns.end(),
                     [](const TableColumn& column) {
                       return column.notation != TableColumn::Notation::PLAIN;
                     });
}

}  // namespace ceres_ext::problems
