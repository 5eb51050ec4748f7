#ifndef PROBLEMS_IO_BATCH_READER_H_
#define PROBLEMS_IO_BATCH_READER_H_

#include <functional>
#include <string>
#include <vector>

#include "problems/dataset.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems {

// The target, in a batch, of a row whose class is not in ReadOptions::labels.
inline constexpr double kUnseenLabel = -1.0;

// Returns false, with a message, to stop the reading.
using BatchConsumer =
    std::function<bool(const Dataset& batch, std::string* error)>;

// Reads data for prediction, in constant memory, and hands it to `consume` in
// order, a few megabytes at a time. It needs options.schema, and does not use
// options.communicator.
//
// No row is skipped. A batch has the schema's features, options.labels, and one
// target per row, which is NaN if the row has no label. It has weights only if
// the file does. `notes` is as in ReadResult.
bool ReadBatches(const ReadOptions& options, const BatchConsumer& consume,
                 std::vector<std::string>* notes, std::string* error);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_IO_BATCH_READER_H_
