#ifndef PROBLEMS_IO_CONVERT_DATASET_H_
#define PROBLEMS_IO_CONVERT_DATASET_H_

#include <string>

#include "problems/io/read_dataset.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems {

// Writes the data as a binary file that ReadDataset maps into memory, to the
// empty regular file that `descriptor` has open. It does not use
// options.communicator, and `result` gets everything but the rows.
//
// Memory does not grow with the rows. They wait in a nameless file in
// `scratch_directory`, or in TMPDIR if that is empty, which takes about as much
// space as the output.
bool ConvertDataset(const ReadOptions& options, int descriptor,
                    const std::string& scratch_directory, ReadResult* result,
                    std::string* error);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_IO_CONVERT_DATASET_H_
