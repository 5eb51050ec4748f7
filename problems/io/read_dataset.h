// Reads LIBSVM, CSV/TSV, IDX and binary files. docs/input.md has the rules.

#ifndef PROBLEMS_IO_READ_DATASET_H_
#define PROBLEMS_IO_READ_DATASET_H_

#include <cstdint>
#include <string>
#include <vector>

#include "problems/dataset.h"
#include "problems/input_schema.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems {

struct ReadResult {
  // This rank's rows, which may be none if there are other ranks.
  Dataset dataset;
  InputSchema schema;
  // Over all ranks. At least one.
  int64_t total_rows = 0;
  // What the user should be told, a line each, such as how many cells were
  // filled in and which columns were left out.
  std::vector<std::string> notes;
  // For a table, how its first file is written, such as "separated by commas,
  // with a header".
  std::string dialect = {};
};

// On failure, `error` is one line that names the cause and the place.
bool ReadDataset(const ReadOptions& options, ReadResult* result,
                 std::string* error);

// The index of the class that `label` spells, or -1. Numbers match by value, so
// "1" finds "+1" and "1.0". Words match across case if only one class does.
int FindLabel(const std::vector<std::string>& labels, const std::string& label);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_IO_READ_DATASET_H_
