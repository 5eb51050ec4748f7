#ifndef PROBLEMS_IO_READ_OPTIONS_H_
#define PROBLEMS_IO_READ_OPTIONS_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/communicator.h"
#include "problems/input_schema.h"
#include "problems/loss.h"

namespace ceres_ext::problems {

enum class TargetKind {
  // Classes, unless the labels look like measurements: numbers with many
  // distinct values. Dataset::labels is empty in that case.
  AUTO,
  CLASSES,
  MEASUREMENTS,
};

struct ReadProgress {
  // Of the files as they are stored. The total is zero if it is not known.
  int64_t bytes_read = 0;
  int64_t total_bytes = 0;
};

// Columns are given by name, or by 1-based position.
struct TableOptions {
  // Empty means the last column that has no other role.
  std::string label_column;
  std::string weight_column;
  std::string offset_column;
  // A positive column whose logarithm is added to the offset.
  std::string exposure_column;
  std::vector<std::string> ignored_columns;
  // Read as levels even if they hold numbers, or a new value in every row.
  std::vector<std::string> text_columns;

  // Cells that count as missing, beside the usual ones such as "", NA and ?. A
  // number stands for all its spellings.
  std::vector<std::string> missing_values;
  // Makes a missing cell an error, rather than filling it in.
  bool forbid_missing = false;

  // These are told from the content unless they are set.
  std::optional<bool> has_header;
  std::optional<char> delimiter;
  std::optional<char> decimal_mark;
  // Whether \" stands for a quote, as R and MySQL write it.
  std::optional<bool> backslash_escapes = std::nullopt;
  // Whether cells may be in single quotes as well.
  std::optional<bool> single_quotes = std::nullopt;
  // Whether a row of units follows the header.
  std::optional<bool> has_units_row = std::nullopt;
  // The lines above the header or the first row.
  std::optional<int> skipped_lines = std::nullopt;
  // How to read dates such as 01/02/03: DATE_YMD, DATE_DMY or DATE_MDY.
  std::optional<TableColumn::Notation> date_order = std::nullopt;

  // Read as numbers even if they count the rows, or have leading zeros.
  std::vector<std::string> number_columns = {};
  // Takes the cells that a short row lacks for missing ones at its end.
  bool pad_short_rows = false;
  // Columns in which NA, NULL, ? and the like are a level or a class.
  std::vector<std::string> literal_columns = {};
};

struct ReadOptions {
  // One file, or shards whose rows follow one another. "-" is standard input.
  std::vector<std::string> paths;
  // Each is empty, or has one file per path: the labels of IDX images, and text
  // with one row weight per line.
  std::vector<std::string> label_paths;
  std::vector<std::string> weight_paths;

  // Told from the content unless set.
  std::optional<InputFormat> format;
  // An iconv name, for text that is neither Unicode nor Windows-1252.
  std::string encoding;
  TableOptions table;

  TargetKind targets = TargetKind::AUTO;
  // Makes a negative label in a text file an error that names its line.
  bool nonnegative_targets = false;

  // Set these to read data as earlier data was read, such as a test set. The
  // result then has the schema's features, and its labels start with `labels`;
  // any other class follows them. With a schema, AUTO means classes if there
  // are `labels`, and measurements otherwise.
  std::optional<InputSchema> schema;
  std::vector<std::string> labels;

  // Whether a mapped binary file is marked FeatureMatrix::on_disk. Unless set,
  // it is when it would not fit comfortably in the available memory.
  std::optional<bool> on_disk;

  // The result does not depend on it.
  int num_threads = 1;

  // If set, every rank must make the same call, and gets its share of the rows.
  // All get the same schema, labels, notes and error. Not owned.
  Communicator* communicator = nullptr;

  // Called every few megabytes, on the calling thread.
  std::function<void(const ReadProgress&)> progress;

  // Makes a label in a text file an error that names its line, unless it is a
  // number in this domain. See LossDescription::targets.
  std::optional<Domain> target_domain;

  // Lets LIBSVM data whose indices are mostly unused keep only the others,
  // which InputSchema::indices then lists.
  bool may_drop_unused_features = false;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_IO_READ_OPTIONS_H_
