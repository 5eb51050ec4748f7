// ceres_ext_convert: writes data as a binary file. See docs/input.md.

#include <gflags/gflags.h>

#include <cinttypes>
#include <cstdio>
#include <string>

#include "ceres_ext/internal/base/resources.h"
#include "problems/io/convert_dataset.h"
#include "problems/io/describe_data.h"
#include "tools/common/output_checks.h"
#include "tools/common/output_file.h"
#include "tools/common/progress.h"
#include "tools/common/tool.h"
#include "tools/data_flags/data_flags.h"

DEFINE_string(output, "", "Where the binary file goes.");
DEFINE_int32(num_threads, 0, "The threads that parse; 0 means all cores.");
DEFINE_bool(quiet, false, "Print no progress.");

namespace ceres_ext::tools {
namespace {

constexpr const char* kConvertUsage =
    R"(Usage: ceres_ext_convert --data=FILE --output=FILE [flags]

Converts data, in bounded memory, to a binary file that the other tools take as
--data. They map it rather than parse it, so it loads at once and may be larger
than memory. While it works, it needs about twice the output's size on the
output's disk.

Exit status: 0 done; 1 error, and no file was changed.
)";

bool PrepareConversion(problems::ReadOptions* read, std::string* error) {
  constexpr int kMaxThreads = 1024;
  if (FLAGS_output.empty()) {
    *error = "--output=FILE is required";
    return false;
  }
  if (IsStandardOutput(FLAGS_output)) {
    return RefuseFlag("output", "expected a file, not standard output", error);
  }
  if (FLAGS_num_threads < 0 || FLAGS_num_threads > kMaxThreads) {
    return RefuseFlag("num_threads",
                      "expected 0 to " + std::to_string(kMaxThreads), error);
  }
  read->num_threads = FLAGS_num_threads > 0
                          ? FLAGS_num_threads
                          : ::ceres_ext::internal::NumUsableCores();
  if (!FLAGS_quiet) read->progress = ReadProgressPrinter();
  return ReadOptionsFromFlags(read, error) &&
         CheckOutputs({FLAGS_output}, InputPaths(*read), error);
}

int RunConversion() {
  std::string error;
  problems::ReadOptions read;
  problems::ReadResult result;
  OutputFile output;
  // The rows wait beside the output, because TMPDIR may itself be in memory.
  if (!PrepareConversion(&read, &error) || !output.Open(FLAGS_output, &error) ||
      !ConvertDataset(read, fileno(output.stream()), output.folder(), &result,
                      &error) ||
      !output.Commit(&error)) {
    return Fail(error);
  }
  if (!FLAGS_quiet) {
    for (const std::string& line : DescribeBriefly(result)) Note(line);
  }
  for (const std::string& note : result.notes) Note(note);
  std::printf("%-10s %" PRId64 "\n", "rows", result.total_rows);
  std::printf("%-10s %d\n", "features", result.schema.num_features);
  if (!result.dataset.labels.empty()) {
    std::printf("%-10s %zu\n", "classes", result.dataset.labels.size());
  }
  return kExitSuccess;
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  namespace tools = ceres_ext::tools;
  const tools::Tool tool = {"ceres_ext_convert",
                            tools::kConvertUsage,
                            {{"Conversion", "output"}, {"Input", "data"}}};
  return tools::RunTool(tool, argc, argv, tools::RunConversion);
}
