#include "problems/io/internal/session/reading_ranks.h"

#include <sys/stat.h>

#include <algorithm>
#include <cstring>

namespace ceres_ext::problems::internal {
namespace {

// Any 48-bit integer is a double, and adding zeros leaves it as it is.
constexpr size_t kBytesPerDouble = 6;

size_t DoublesFor(size_t bytes) {
  return (bytes + kBytesPerDouble - 1) / kBytesPerDouble;
}

void BytesToDoubles(std::string_view bytes, double* doubles) {
  for (size_t at = 0; at < bytes.size(); at += kBytesPerDouble) {
    int64_t word = 0;
    std::memcpy(&word, &bytes[at],
                std::min(kBytesPerDouble, bytes.size() - at));
    *doubles++ = static_cast<double>(word);
  }
}

void DoublesToBytes(const double* doubles, size_t size, char* bytes) {
  for (size_t at = 0; at < size; at += kBytesPerDouble) {
    const auto word = static_cast<int64_t>(*doubles++);
    std::memcpy(bytes + at, &word, std::min(kBytesPerDouble, size - at));
  }
}

// A missing file counts as regular, so that the rank which misses it says so.
bool CanBeShared(const std::string& path) {
  struct stat status {};
  return path != "-" &&
         (stat(path.c_str(), &status) != 0 || S_ISREG(status.st_mode));
}

}  // namespace

ReadingRanks::ReadingRanks(Communicator* communicator,
                           const std::vector<std::string>& paths)
    : communicator_(communicator) {
  if (communicator != nullptr) {
    rank_ = communicator->rank();
    size_ = communicator->size();
  }
  if (paths.size() == 1 && CanBeShared(paths[0])) {
    end_file_ = 1;
    share_ = {rank_, size_};
    return;
  }
  // With no more files than ranks, rank i reads file i. In particular rank 0,
  // to which mpirun passes standard input, reads the first.
  const auto count = static_cast<int>(paths.size());
  const auto first_of = [&](int rank) {
    return rank * (count / size_) + std::min(rank, count % size_);
  };
  first_file_ = first_of(rank_);
  end_file_ = first_of(rank_ + 1);
}

// An all-gather made of sums: each rank writes into its own slot of an array of
// zeros. The first sum has slots of a fixed size, with each message's length
// and start. A second carries the rest of any longer ones.
std::vector<std::string> ReadingRanks::Gather(
    const std::string& message) const {
  if (size_ == 1) return {message};
  constexpr size_t kSlotDoubles = 256;
  constexpr size_t kSlotBytes = (kSlotDoubles - 1) * kBytesPerDouble;
  const std::string_view mine = message;
  std::vector<double> slots(size_ * kSlotDoubles);
  slots[rank_ * kSlotDoubles] = static_cast<double>(mine.size());
  BytesToDoubles(mine.substr(0, kSlotBytes), &slots[rank_ * kSlotDoubles + 1]);
  communicator_->Sum(slots.data(), slots.size());

  std::vector<std::string> messages(size_);
  std::vector<size_t> starts(size_ + 1);
  for (int r = 0; r < size_; ++r) {
    const auto size = static_cast<size_t>(slots[r * kSlotDoubles]);
    const size_t sent = std::min(size, kSlotBytes);
    messages[r].resize(size);
    DoublesToBytes(&slots[r * kSlotDoubles + 1], sent, messages[r].data());
    starts[r + 1] = starts[r] + DoublesFor(size - sent);
  }
  if (starts.back() == 0) return messages;

  std::vector<double> rest(starts.back());
  BytesToDoubles(mine.substr(std::min(kSlotBytes, mine.size())),
                 rest.data() + starts[rank_]);
  communicator_->Sum(rest.data(), rest.size());
  for (int r = 0; r < size_; ++r) {
    if (messages[r].size() <= kSlotBytes) continue;
    DoublesToBytes(&rest[starts[r]], messages[r].size() - kSlotBytes,
                   &messages[r][kSlotBytes]);
  }
  return messages;
}

bool ReadingRanks::Run(const std::function<bool(RankReport*)>& step,
                       std::vector<RankReport>* reports, Failure* failure) {
  RankReport mine;
  mine.ok = GuardMemory(&mine.failure, [&] { return step(&mine); });
  // The extent of a whole file is of no use to other ranks.
  if (share_.count == 1) mine.extent = {};
  reports->clear();
  Extent before;
  for (const std::string& message : Gather(Wire::Write(&mine))) {
    RankReport& report = reports->emplace_back();
    Wire::Read(message, &report);
    if (reports->size() > 1 && report.extent.begin != before.end &&
        share_.may_seek) {
      share_.may_seek = false;
      return Run(step, reports, failure);
    }
    report.line_offset = before.num_lines;
    before.end = report.extent.end;
    before.num_lines += report.extent.num_lines;
    if (!report.ok) {
      return failure->Set(report.Locate(report.failure.place),
                          report.failure.message);
    }
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
