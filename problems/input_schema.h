#ifndef PROBLEMS_INPUT_SCHEMA_H_
#define PROBLEMS_INPUT_SCHEMA_H_

#include <cstdint>
#include <string>
#include <vector>

namespace ceres_ext::problems {

enum class InputFormat { LIBSVM, TABLE, IDX };

// Names are in lower case: "libsvm", "table" and "idx".
const char* ToString(InputFormat format);
bool FromString(const std::string& name, InputFormat* format);

// One column of a CSV or TSV file.
struct TableColumn {
  enum class Role {
    // One feature.
    NUMBER,
    // One indicator feature per level.
    TEXT,
    LABEL,
    WEIGHT,
    OFFSET,
    // The offset is its logarithm.
    EXPOSURE,
    IGNORED,
  };

  // How the cells of a NUMBER column are written. Binary files store these.
  enum class Notation {
    PLAIN,
    // Days since 1970. The order settles dates such as 01/02/03.
    DATE_YMD,
    DATE_DMY,
    DATE_MDY,
    // Hours since midnight.
    TIME,
    // A number beside `unit`, such as $5 or 40 kg.
    AMOUNT,
  };

  int64_t num_features() const {
    return role == Role::NUMBER ? 1 : static_cast<int64_t>(levels.size());
  }

  // The header's cell, or the 1-based position if the table has no header.
  std::string name;
  Role role = Role::NUMBER;
  // NUMBER: what a missing cell counts as.
  double fill = 0.0;
  // TEXT: sorted. The empty string is the level of missing cells.
  std::vector<std::string> levels;
  Notation notation = Notation::PLAIN;
  // AMOUNT: the unit. Dates and times: nothing, or the format that was declared
  // for them, in the letters of Java's SimpleDateFormat.
  std::string unit = {};
};

// How a file became features: all it takes to read new data the same way.
// problems/input_schema_json.h stores it.
struct InputSchema {
  // Such as "17" for an index, "age" for a column and "job=student" for a
  // level. `feature` is zero-based. To name many features, use FeatureNamer.
  std::string FeatureName(int feature) const;

  // The zero-based place of a feature among all those of the file, and their
  // number. Only `indices` makes them differ from `feature` and num_features.
  int PlaceInFile(int feature) const {
    return indices.empty() ? feature : indices[feature] - index_base;
  }
  int NumFeaturesInFile() const {
    return indices.empty() ? num_features : PlaceInFile(num_features - 1) + 1;
  }

  // Whether format version 1 of models and binary files, which has no notations
  // and indices, would read data wrongly.
  bool NeedsVersion2() const;

  InputFormat format = InputFormat::LIBSVM;
  int num_features = 0;

  // LIBSVM: the index of the first feature, 0 or 1.
  int index_base = 1;

  // TABLE: all columns, from left to right, which is the order of the features.
  std::vector<TableColumn> columns;
  bool has_header = false;
  // TABLE: settles numbers such as 1,234 in new data that does not.
  char decimal_mark = '.';
  // TABLE: cells that count as missing, beside the usual ones.
  std::vector<std::string> missing_values;
  // TABLE: false if no number showed the mark, so that it settles nothing.
  bool knows_decimal_mark = true;

  // LIBSVM: if not empty, the index in the file of each feature, ascending. All
  // other indices are left out.
  std::vector<int> indices = {};
};

// Gives InputSchema::FeatureName without a pass over the columns for each name.
class FeatureNamer {
 public:
  // The schema must outlive this.
  explicit FeatureNamer(const InputSchema& schema);
  std::string operator()(int feature) const;

 private:
  const InputSchema& schema_;
  // For each column, the number of features up to its last.
  std::vector<int> ends_;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_INPUT_SCHEMA_H_
