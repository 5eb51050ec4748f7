// Header-only, so that only programs that include it need MPI.

#ifndef CERES_EXT_MPI_COMMUNICATOR_H_
#define CERES_EXT_MPI_COMMUNICATOR_H_

#include <mpi.h>

#include <algorithm>
#include <cstddef>
#include <limits>

#include "ceres_ext/communicator.h"

namespace ceres_ext {

// MPI must be initialized, with MPI_THREAD_FUNNELED if the solve uses threads.
class MpiCommunicator final : public Communicator {
 public:
  explicit MpiCommunicator(MPI_Comm communicator)
      : communicator_(communicator) {
    MPI_Comm_rank(communicator, &rank_);
    MPI_Comm_size(communicator, &size_);
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }

  void Sum(double* values, size_t count) override {
    constexpr size_t kMaxCount = std::numeric_limits<int>::max();
    for (size_t done = 0; done < count; done += kMaxCount) {
      MPI_Allreduce(MPI_IN_PLACE, values + done,
                    static_cast<int>(std::min(kMaxCount, count - done)),
                    MPI_DOUBLE, MPI_SUM, communicator_);
    }
  }

 private:
  MPI_Comm communicator_;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_MPI_COMMUNICATOR_H_
