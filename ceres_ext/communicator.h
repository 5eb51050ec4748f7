#ifndef CERES_EXT_COMMUNICATOR_H_
#define CERES_EXT_COMMUNICATOR_H_

#include <cstddef>

namespace ceres_ext {

// All that a distributed solve needs from its transport. MpiCommunicator, in
// ceres_ext/mpi_communicator.h, implements it with MPI.
class Communicator {
 public:
  virtual ~Communicator() = default;

  virtual int rank() const = 0;
  virtual int size() const = 0;

  // Replaces `values` by their sums over all ranks, with the same bits on each.
  // Called from the thread that called Solve.
  virtual void Sum(double* values, size_t count) = 0;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_COMMUNICATOR_H_
