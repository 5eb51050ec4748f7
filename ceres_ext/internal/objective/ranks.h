#ifndef CERES_EXT_INTERNAL_OBJECTIVE_RANKS_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_RANKS_H_

#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <string>
#include <type_traits>
#include <vector>

#include "ceres_ext/communicator.h"
#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/base/wire.h"

namespace ceres_ext::internal {

// Why one process wants the solve to end. The later ones prevail.
enum class StopVote { kNone, kTimeLimit, kUserSuccess, kUserAbort };

// What the first rank asks the others to do.
enum class Request {
  // Ranks answers these itself.
  kPoint,
  kVotes,
  // Follow answers these.
  kRow,
  kEnd,
  // DistributedObjective::Answer answers these.
  kResizeSample,
  kEvaluate,
  kSampleCurvature,
  kProduct,
  kDiagonal,
  kDenseHessian,
  kRidge,
  kSpecialist,
  kError,
};

// A request with its arguments, as a follower receives it.
struct Message {
  template <typename... T>
  void Read(T*... values) const {
    Wire::Read(arguments, values...);
  }
  void Transfer(Wire* wire) { (*wire)(request, arguments); }

  Request request = Request::kEnd;
  std::string arguments;
};

// Lets a Vector be an argument of a request.
struct VectorArgument {
  void Transfer(Wire* wire) const {
    wire->Size(*vector, sizeof(double));
    wire->Bytes(vector->data(), vector->size() * sizeof(double));
  }
  Vector* vector;
};

// Likewise for a plain struct.
template <typename T>
struct PlainArgument {
  static_assert(std::is_trivially_copyable_v<T>);
  void Transfer(Wire* wire) { wire->Bytes(&value, sizeof(value)); }
  T value;
};

// The processes of a solve, which may be this one alone.
//
// Processors differ in rounding: in vector width, in the cache sizes that block
// matrix products, and in their exp and log. Ranks that each ran the minimizer
// would therefore part ways. So only the first rank runs it. The others follow:
// they evaluate their terms where they are asked to, never see a sum, and are
// sent the solution.
//
// A round is a broadcast of requests, and a sum of the answers to the last one.
// Votes to stop ride along with the answers.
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

  // Returns each rank's record to all ranks, in one round.
  template <typename Record>
  std::vector<Record> Gather(const Record& own) {
    static_assert(std::is_trivially_copyable_v<Record>);
    const std::string bytes = GatherBytes(&own, sizeof(own));
    std::vector<Record> records(size());
    std::memcpy(records.data(), bytes.data(), bytes.size());
    return records;
  }

  // Returns to all ranks the first message that is not empty, with its rank's
  // number.
  std::string FirstMessage(const std::string& own);

  // Makes room for one vector of that size in each broadcast. A longer one
  // takes two parts. All ranks pass the same size.
  void ExpectVectors(int64_t size);

  // Queues a request for the followers. On those it does nothing, so that a
  // function can post itself and then do the same work on every rank.
  template <typename... T>
  void Post(Request request, const T&... arguments) {
    if (leads()) messages_.push_back({request, Wire::Write(&arguments...)});
  }
  // Makes `x` the followers' point(), and sends it only if that changes.
  void PostPoint(const Vector& x);
  // Sends the posted requests.
  void Flush();
  // Posts and sends a request that Sum will answer, so that the followers work
  // on it while the first rank does.
  template <typename... T>
  void Ask(Request request, const T&... arguments) {
    Post(request, arguments...);
    Flush();
    has_asked_ = true;
  }

  // Ends a round: on the first rank, replaces the spans by their sums over the
  // ranks. On followers it leaves them as they are.
  void Sum(std::initializer_list<Span> spans);

  // On a follower: waits for the next request.
  Message Receive();
  const Vector& point() const { return point_; }

  void Vote(StopVote vote);
  // A round for the votes alone.
  void CollectVotes();
  // On the first rank: what the ranks had voted before the last round.
  StopVote verdict() const { return verdict_; }

  int64_t num_rounds() const { return num_rounds_; }
  int64_t num_bytes() const { return num_bytes_; }

 private:
  bool leads() const { return !alone() && rank() == 0; }
  // Gives all ranks the first rank's messages_.
  void BroadcastMessages();
  void SumOnAllRanks(std::vector<double>* values);
  std::string GatherBytes(const void* own, size_t size);

  Communicator* communicator_;
  size_t first_part_bytes_ = 512;
  // Posted and not yet sent, or received and from `next_` on not yet answered.
  std::vector<Message> messages_;
  size_t next_ = 0;
  bool has_asked_ = false;
  Vector point_;
  StopVote own_vote_ = StopVote::kNone;
  StopVote verdict_ = StopVote::kNone;
  int64_t num_rounds_ = 0;
  int64_t num_bytes_ = 0;
  std::vector<double> buffer_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_RANKS_H_
