#ifndef CERES_EXT_INTERNAL_OBJECTIVE_RANKS_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_RANKS_H_

#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <string>
#include <type_traits>
#include <vector>

#include "ceres_ext/communicator.h"

namespace ceres_ext::internal {

// Why one process wants the solve to end. The later ones prevail.
enum class StopVote { kNone, kTimeLimit, kUserSuccess, kUserAbort };

// The processes of a solve, which may be this one alone. Counts the rounds of
// communication. Votes to stop ride along with the next round, so they cost
// none of their own.
class Ranks {
 public:
  struct Span {
    double* values;
    int64_t size;
  };

  // Null stands for a single process.
  explicit Ranks(Communicator* communicator);

  int rank() const { return alone() ? 0 : communicator_->rank(); }
  int size() const { return alone() ? 1 : communicator_->size(); }
  bool alone() const { return communicator_ == nullptr; }

  // Replaces all the spans by their sums over the ranks, in one round.
  void Sum(std::initializer_list<Span> spans);

  // Returns each rank's record, in one round.
  template <typename Record>
  std::vector<Record> Gather(const Record& own) {
    static_assert(std::is_trivially_copyable_v<Record>);
    const std::string bytes = GatherBytes(&own, sizeof(own));
    std::vector<Record> records(size());
    std::memcpy(records.data(), bytes.data(), bytes.size());
    return records;
  }

  // Returns the first rank's message that is not empty, with that rank's
  // number.
  std::string FirstMessage(const std::string& own);

  void Vote(StopVote vote);
  StopVote own_vote() const { return own_vote_; }
  // The same on all ranks: what they had voted before the last round.
  StopVote verdict() const { return verdict_; }

  int64_t num_rounds() const { return num_rounds_; }
  int64_t num_bytes() const { return num_bytes_; }

 private:
  std::string GatherBytes(const void* own, size_t size);

  Communicator* communicator_;
  StopVote own_vote_ = StopVote::kNone;
  StopVote verdict_ = StopVote::kNone;
  int64_t num_rounds_ = 0;
  int64_t num_bytes_ = 0;
  std::vector<double> buffer_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_RANKS_H_
