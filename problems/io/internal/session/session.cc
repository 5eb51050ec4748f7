#include "problems/io/internal/session/session.h"

#include <sys/stat.h>

#include <algorithm>

namespace ceres_ext::problems::internal {

Session::Session(const ReadOptions& read_options, Communicator* communicator,
                 bool for_prediction)
    : options(read_options),
      predicting(for_prediction),
      num_threads(communicator == nullptr || communicator->allows_threads()
                      ? std::max(options.num_threads, 1)
                      : 1),
      ranks(communicator, options.paths),
      inputs(&options),
      schema(options.schema ? *options.schema : learnt_schema) {}

bool Session::Narrow(int file, TextReader* reader, Failure* failure) {
  int64_t size = 0;
  return ranks.share().count == 1 ||
         (inputs.MeasureText(file, &size, &failure->message) &&
          reader->Narrow(ranks.share(), size, failure));
}

// Reading is serial, so few threads are kept busy, and each holds 1 to 2 MB. A
// plain file gets two, and one more per 64 MB; a pipe or compressed file four.
int Session::ThreadsFor(const ByteStream& stream) const {
  constexpr int64_t kBytesPerThread = int64_t{64} << 20;
  constexpr int64_t kMaxThreads = 16;
  if (!stream.is_seekable()) return std::min(num_threads, 4);
  const int64_t size = stream.file()->size() / ranks.share().count;
  if (size < kChunkBytes) return 1;
  return static_cast<int>(std::min(
      {int64_t{num_threads}, 2 + size / kBytesPerThread, kMaxThreads}));
}

void Session::ReportProgress(int file, int64_t bytes_read) const {
  if (!options.progress) return;
  ReadProgress progress = {bytes_read, 0};
  bool is_known = true;
  for (int f = ranks.first_file(); f < ranks.end_file(); ++f) {
    struct stat status {};
    is_known &=
        stat(options.paths[f].c_str(), &status) == 0 && S_ISREG(status.st_mode);
    progress.total_bytes += status.st_size / ranks.share().count;
    if (f < file) progress.bytes_read += status.st_size;
  }
  if (is_known) {
    progress.bytes_read = std::min(progress.bytes_read, progress.total_bytes);
  } else {
    progress.total_bytes = 0;
  }
  options.progress(progress);
}

}  // namespace ceres_ext::problems::internal
