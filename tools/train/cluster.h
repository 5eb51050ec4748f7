#ifndef TOOLS_TRAIN_CLUSTER_H_
#define TOOLS_TRAIN_CLUSTER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "ceres_ext/communicator.h"

namespace ceres_ext::tools {

// The processes of one run. This class is a process on its own; under an MPI
// launcher, Join returns one that spans the ranks. All ranks call each method
// that communicates, in the same order.
class Cluster : public Communicator {
 public:
  // Returns null, with a message, under the launcher of an MPI that this build
  // lacks. Each process would otherwise fit all of the data on its own.
  static std::unique_ptr<Cluster> Join(std::string* error);

  int rank() const override { return 0; }
  int size() const override { return 1; }
  void Sum(double* /*values*/, size_t /*count*/) override {}

  // The rank that prints and writes.
  bool is_root() const { return rank() == 0; }

  // Null for a process on its own, as the library and the readers expect.
  Communicator* communicator() { return size() > 1 ? this : nullptr; }

  // Whether all ranks are `ok`. If not, all get the first failing rank's error.
  virtual bool Agree(bool ok, std::string* /*error*/) { return ok; }

  // This rank's share of the cores that it may run on, or 0 for all of them.
  virtual int num_cores() const { return 0; }

  // Ends all ranks, for a failure that the others cannot be told of.
  virtual void Abort() {}

  // Collective operations so far.
  virtual int64_t num_rounds() const { return 0; }
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_CLUSTER_H_
