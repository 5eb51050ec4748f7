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
    InPieces(values, count, [this](double* piece, int length) {
      MPI_Allreduce(MPI_IN_PLACE, piece, length, MPI_DOUBLE, MPI_SUM,
                    communicator_);
    });
  }

  void SumOnFirstRank(double* values, size_t count) override {
    InPieces(values, count, [this](double* piece, int length) {
      MPI_Reduce(rank_ == 0 ? MPI_IN_PLACE : piece,
                 rank_ == 0 ? piece : nullptr, length, MPI_DOUBLE, MPI_SUM, 0,
                 communicator_);
    });
  }

  void Broadcast(char* bytes, size_t size) override {
    InPieces(bytes, size, [this](char* piece, int length) {
      MPI_Bcast(piece, length, MPI_BYTE, 0, communicator_);
    });
  }

 private:
  // MPI's counts are ints.
  template <typename T, typename Call>
  static void InPieces(T* items, size_t count, Call call) {
    constexpr size_t kMaxCount = std::numeric_limits<int>::max();
    for (size_t done = 0; done < count; done += kMaxCount) {
      call(items + done, static_cast<int>(std::min(kMaxCount, count - done)));
    }
  }

  MPI_Comm communicator_;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_MPI_COMMUNICATOR_H_
