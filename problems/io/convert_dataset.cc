#include "problems/io/convert_dataset.h"

#include <fcntl.h>

#include <memory>
#include <utility>

#include "problems/io/internal/bytes/file.h"
#include "problems/io/internal/loader.h"

namespace ceres_ext::problems {

bool ConvertDataset(const ReadOptions& options, int descriptor,
                    const std::string& scratch_directory, ReadResult* result,
                    std::string* error) {
  const internal::File output(fcntl(descriptor, F_DUPFD_CLOEXEC, 0));
  if (output.size() != 0) {
    *error = "the output must be a new regular file, not a pipe or device";
    return false;
  }
  auto spill = internal::File::Temporary(scratch_directory, error);
  if (!spill) return false;
  internal::Loader loader(options, /*communicator=*/nullptr, std::move(spill));
  internal::Failure failure;
  if (!loader.Parse(result, &failure)) {
    *error = failure.Describe(options.paths);
    return false;
  }
  if (loader.Write(output, result, error)) return true;
  *error = "the output: " + *error;
  return false;
}

}  // namespace ceres_ext::problems
