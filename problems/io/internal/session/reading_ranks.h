#ifndef PROBLEMS_IO_INTERNAL_SESSION_READING_RANKS_H_
#define PROBLEMS_IO_INTERNAL_SESSION_READING_RANKS_H_

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "ceres_ext/communicator.h"
#include "problems/io/internal/common/file_chunk.h"
#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems::internal {

// What one rank has to say after a step.
struct RankReport {
  // Makes a place that this rank found count lines from the start of the file.
  Place Locate(Place place) const {
    if (place.line > 0) place.line += line_offset;
    return place;
  }

  void Transfer(Wire* wire) { (*wire)(ok, failure, extent, payload); }

  bool ok = true;
  Failure failure;
  Extent extent;
  std::string payload;
  int64_t line_offset = 0;
};

// The ranks that read together, or this process alone. It deals out the files:
// one regular file is split among all ranks, and shards go whole to one each.
class ReadingRanks {
 public:
  ReadingRanks(Communicator* communicator,
               const std::vector<std::string>& paths);

  int rank() const { return rank_; }
  bool is_alone() const { return size_ == 1; }
  // This rank reads that share of the files [first_file(), end_file()).
  int first_file() const { return first_file_; }
  int end_file() const { return end_file_; }
  const Share& share() const { return share_; }

  // Runs a step on each rank, and gives each the reports of all. If any fails,
  // all fail alike, with the failure that comes first in the data.
  //
  // A rank that seeks into a file may land inside a quoted cell. Then its text
  // does not start where the previous rank's ended, and all ranks run the step
  // again, reading from the start of the file.
  bool Run(const std::function<bool(RankReport*)>& step,
           std::vector<RankReport>* reports, Failure* failure);

 private:
  std::vector<std::string> Gather(const std::string& message) const;

  Communicator* communicator_;
  int rank_ = 0;
  int size_ = 1;
  int first_file_ = 0;
  int end_file_ = 0;
  Share share_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_SESSION_READING_RANKS_H_
