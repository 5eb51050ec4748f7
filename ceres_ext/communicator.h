#ifndef CERES_EXT_COMMUNICATOR_H_
#define CERES_EXT_COMMUNICATOR_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

namespace ceres_ext {

// All that a distributed solve needs from its transport. MpiCommunicator, in
// ceres_ext/mpi_communicator.h, implements it with MPI.
class Communicator {
 public:
  virtual ~Communicator() = default;

  virtual int rank() const = 0;
  virtual int size() const = 0;
  // If not, the library starts no threads of its own.
  virtual bool allows_threads() const { return true; }

  // Replaces `values` by their sums over all ranks, with the same bits on each.
  // Called from the thread that called Solve.
  virtual void Sum(double* values, size_t count) = 0;

  // The two halves of Sum. Both work through it unless they are overridden.
  //
  // Only rank 0 needs to get the sums.
  virtual void SumOnFirstRank(double* values, size_t count) {
    Sum(values, count);
  }
  // Replaces `bytes` by those of rank 0.
  virtual void Broadcast(char* bytes, size_t size) {
    // A double holds four bytes exactly, and the other ranks add zeros to it.
    std::vector<uint32_t> words(size / sizeof(uint32_t) + 1, 0);
    if (rank() == 0) std::memcpy(words.data(), bytes, size);
    std::vector<double> values(words.begin(), words.end());
    Sum(values.data(), values.size());
    std::copy(values.begin(), values.end(), words.begin());
    std::memcpy(bytes, words.data(), size);
  }
};

}  // namespace ceres_ext

#endif  // CERES_EXT_COMMUNICATOR_H_
