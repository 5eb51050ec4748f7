// What the steps of one read have in common.

#ifndef PROBLEMS_IO_INTERNAL_SESSION_H_
#define PROBLEMS_IO_INTERNAL_SESSION_H_

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "problems/io/input_schema.h"
#include "problems/io/internal/chunk.h"
#include "problems/io/internal/inputs.h"
#include "problems/io/internal/messages.h"
#include "problems/io/internal/pipeline.h"
#include "problems/io/internal/team.h"
#include "problems/io/internal/text_reader.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems::internal {

struct Session {
  Session(const ReadOptions& read_options, Communicator* communicator,
          bool for_prediction);

  // Checks the options, and settles as much of the schema as can be known
  // before the rows are parsed: all but the width and index base of LIBSVM.
  bool Start(Failure* failure);

  // Narrows `reader` to this rank's share of a text file.
  bool Narrow(int file, TextReader* reader, Failure* failure);

  // Takes each chunk of a file through `parse`, on any thread, and then through
  // `merge`, in order. Work derives from Chunk. `merge` is also given the place
  // just before the chunk, and makes its own failures count from the file's
  // start. Sets the report's extent and failure.
  template <typename Work, typename Parse, typename Merge>
  bool ForEachChunk(int file, const Stream& stream, Parser* parser, Parse parse,
                    Merge merge, Report* report) const;

  const ReadOptions& options;
  // Rows need no label, and none is skipped.
  const bool predicting;
  int num_threads;
  Team team;
  Inputs inputs;

  InputSchema schema;
  // The table whose header the schema was drafted from, or -1.
  int drafted_file = -1;
  double divisor = 1.0;
  // The same on all ranks.
  Notes notes;

 private:
  int ThreadsFor(const Stream& stream) const;
  void ReportProgress(int file, int64_t bytes_read) const;
};

template <typename Work, typename Parse, typename Merge>
bool Session::ForEachChunk(int file, const Stream& stream, Parser* parser,
                           Parse parse, Merge merge, Report* report) const {
  struct Job {
    Work work;
    bool ok = true;
    int64_t bytes_read = 0;
  };
  constexpr int64_t kProgressBytes = int64_t{4} << 20;
  const int64_t start = stream.is_seekable() ? stream.position() : 0;
  int64_t reported = 0;
  Place before = {file, parser->extent().num_lines};

  const auto read_job = [&](Job* job) {
    job->work.Clear();
    job->ok = GuardMemory(&job->work.failure,
                          [&] { return parser->Read(&job->work); });
    job->bytes_read = stream.file_position() - start;
    return job->ok && !job->work.empty();
  };
  const auto parse_job = [&](Job* job) {
    job->ok =
        job->ok && (job->work.empty() || GuardMemory(&job->work.failure, [&] {
                      return parse(&job->work);
                    }));
  };
  const auto merge_job = [&](Job* job, bool on_calling_thread) {
    const Failure& failure = job->work.failure;
    if (!job->ok) {
      const int64_t line = failure.place.line;
      return report->failure.Set({file, line > 0 ? before.line + line : 0},
                                 failure.message);
    }
    if (!job->work.empty() && !GuardMemory(&report->failure, [&] {
          return merge(&job->work, before);
        })) {
      return false;
    }
    before.line += job->work.num_lines;
    if (on_calling_thread && job->bytes_read >= reported + kProgressBytes) {
      reported = job->bytes_read;
      ReportProgress(file, reported);
    }
    return true;
  };
  const bool ok =
      RunPipeline<Job>(ThreadsFor(stream), read_job, parse_job, merge_job);
  report->extent = parser->extent();
  report->extent.num_lines = before.line;
  return ok;
}

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_SESSION_H_
