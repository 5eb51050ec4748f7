#include "problems/io/read_dataset.h"

#include <utility>

#include "problems/io/internal/common/labels.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/loader.h"

namespace ceres_ext::problems {

bool ReadDataset(const ReadOptions& options, ReadResult* result,
                 std::string* error) {
  internal::Loader loader(options, options.communicator, /*spill=*/nullptr);
  internal::Failure failure;
  ReadResult loaded;
  if (!loader.Parse(&loaded, &failure) || !loader.Assemble(&loaded, &failure)) {
    *error = failure.Describe(options.paths);
    return false;
  }
  *result = std::move(loaded);
  return true;
}

int FindLabel(const std::vector<std::string>& labels,
              const std::string& label) {
  return internal::ClassIndex(labels).Match(internal::NormalizeText(label));
}

}  // namespace ceres_ext::problems
