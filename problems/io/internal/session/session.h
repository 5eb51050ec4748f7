// What the steps of one read have in common.

#ifndef PROBLEMS_IO_INTERNAL_SESSION_SESSION_H_
#define PROBLEMS_IO_INTERNAL_SESSION_SESSION_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "problems/input_schema.h"
#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/file_chunk.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/common/pipeline.h"
#include "problems/io/internal/session/inputs.h"
#include "problems/io/internal/session/reading_ranks.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems::internal {

struct TableDialect;

struct Session {
  Session(const ReadOptions& read_options, Communicator* communicator,
          bool for_prediction);

  // Narrows `reader` to this rank's share of a text file.
  bool Narrow(int file, TextReader* reader, Failure* failure);

  // Takes each chunk of a file through `parse`, on any thread, and then through
  // `merge`, in order. `Result` derives from FileChunk. `merge` is also given
  // the place just before the chunk, and makes its own failures count from the
  // file's start. Sets the report's extent and failure.
  template <typename Result, typename Parse, typename Merge>
  bool ForEachChunk(int file, const ByteStream& stream, Parser* parser,
                    Parse parse, Merge merge, RankReport* report) const;

  const ReadOptions& options;
  // Rows need no label, and every row of data is kept.
  const bool predicting;
  int num_threads;
  ReadingRanks ranks;
  Inputs inputs;

  // Left empty if the options have a schema.
  InputSchema learnt_schema;
  // The one or the other.
  const InputSchema& schema;
  // The table whose header the schema was drafted from, or -1.
  int drafted_file = -1;
  // Null unless this rank has surveyed that table.
  std::shared_ptr<TableDialect> drafted_dialect;
  // See DeclaredRoles.
  std::vector<TableColumn::Role> declared_roles;
  // A note has said which row of the table holds the sums of the others.
  bool has_row_of_sums = false;
  // See ReadResult::dialect.
  std::string dialect;
  double divisor = 1.0;
  // The same on all ranks.
  Notes notes;

 private:
  int ThreadsFor(const ByteStream& stream) const;
  void ReportProgress(int file, int64_t bytes_read) const;
};

template <typename Result, typename Parse, typename Merge>
bool Session::ForEachChunk(int file, const ByteStream& stream, Parser* parser,
                           Parse parse, Merge merge, RankReport* report) const {
  struct Job {
    Result chunk;
    bool ok = true;
    int64_t bytes_read = 0;
  };
  constexpr int64_t kProgressBytes = int64_t{4} << 20;
  const int64_t start = stream.is_seekable() ? stream.position() : 0;
  int64_t reported = 0;
  Place before = {file, parser->extent().num_lines};

  const auto read_job = [&](Job* job) {
    job->chunk.Clear();
    job->ok = GuardMemory(&job->chunk.failure,
                          [&] { return parser->Read(&job->chunk); });
    job->bytes_read = stream.file_position() - start;
    return job->ok && !job->chunk.empty();
  };
  const auto parse_job = [&](Job* job) {
    job->ok =
        job->ok && (job->chunk.empty() || GuardMemory(&job->chunk.failure, [&] {
                      return parse(&job->chunk);
                    }));
  };
  const auto merge_job = [&](Job* job, bool on_calling_thread) {
    const Failure& failure = job->chunk.failure;
    if (!job->ok) {
      const int64_t line = failure.place.line;
      return report->failure.Set({file, line > 0 ? before.line + line : 0},
                                 failure.message);
    }
    if (!job->chunk.empty() && !GuardMemory(&report->failure, [&] {
          return merge(&job->chunk, before);
        })) {
      return false;
    }
    before.line += job->chunk.num_lines;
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

#endif  // PROBLEMS_IO_INTERNAL_SESSION_SESSION_H_
