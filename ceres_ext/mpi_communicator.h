// Header-only, so that only programs that include it need MPI.

#ifndef CERES_EXT_MPI_COMMUNICATOR_H_
#define CERES_EXT_MPI_COMMUNICATOR_H_

#include <mpi.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <limits>

#include "ceres_ext/communicator.h"

namespace ceres_ext {

// MPI must be initialized. Below MPI_THREAD_FUNNELED a solve runs on one
// thread, and below MPI_THREAD_SERIALIZED it must be called on the main one.
//
// The other ranks would wait for ever for one whose call has failed. So a
// failure prints its cause and aborts the job, whatever the error handler.
class MpiCommunicator final : public Communicator {
 public:
  explicit MpiCommunicator(MPI_Comm communicator)
      : communicator_(communicator) {
    int is_initialized = 0;
    int is_finalized = 0;
    MPI_Initialized(&is_initialized);
    MPI_Finalized(&is_finalized);
    if (is_initialized == 0 || is_finalized != 0) {
      std::fputs("ceres_ext: MPI is not initialized.\n", stderr);
      std::abort();
    }
    Check(MPI_Query_thread(&thread_level_));
    Check(MPI_Comm_rank(communicator, &rank_));
    Check(MPI_Comm_size(communicator, &size_));
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  bool allows_threads() const override {
    return thread_level_ >= MPI_THREAD_FUNNELED;
  }

  void Sum(double* values, size_t count) override {
    InPieces(values, count, [this](double* piece, int length) {
      return MPI_Allreduce(MPI_IN_PLACE, piece, length, MPI_DOUBLE, MPI_SUM,
                           communicator_);
    });
  }

  void SumOnFirstRank(double* values, size_t count) override {
    InPieces(values, count, [this](double* piece, int length) {
      return MPI_Reduce(rank_ == 0 ? MPI_IN_PLACE : piece,
                        rank_ == 0 ? piece : nullptr, length, MPI_DOUBLE,
                        MPI_SUM, 0, communicator_);
    });
  }

  void Broadcast(char* bytes, size_t size) override {
    InPieces(bytes, size, [this](char* piece, int length) {
      return MPI_Bcast(piece, length, MPI_BYTE, 0, communicator_);
    });
  }

 private:
  static void Abort(const char* cause) {
    std::fprintf(stderr, "ceres_ext: MPI has failed: %s\n", cause);
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    std::abort();
  }

  static void Check(int code) {
    if (code == MPI_SUCCESS) return;
    std::array<char, MPI_MAX_ERROR_STRING> text{};
    int length = 0;
    MPI_Error_string(code, text.data(), &length);
    Abort(text.data());
  }

  // MPI's counts are ints.
  template <typename T, typename Call>
  void InPieces(T* items, size_t count, Call call) const {
    int may_call = 1;
    if (thread_level_ < MPI_THREAD_SERIALIZED)
      Check(MPI_Is_thread_main(&may_call));
    if (may_call == 0)
      Abort("only the main thread may call it below MPI_THREAD_SERIALIZED");
    constexpr size_t kMaxCount = std::numeric_limits<int>::max();
    for (size_t done = 0; done < count; done += kMaxCount) {
      Check(call(items + done,
                 static_cast<int>(std::min(kMaxCount, count - done))));
    }
  }

  MPI_Comm communicator_;
  int rank_ = 0;
  int size_ = 1;
  int thread_level_ = MPI_THREAD_SINGLE;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_MPI_COMMUNICATOR_H_
