#include "tools/train/cluster.h"

#include <sched.h>

#include <algorithm>
#include <cstdlib>
#include <thread>
#include <vector>

#include "ceres_ext/internal/base/resources.h"
#include "tools/common/tool.h"

#ifdef CERES_EXT_TRAIN_WITH_MPI
#include "ceres_ext/mpi_communicator.h"
#endif

namespace ceres_ext::tools {

#ifdef CERES_EXT_TRAIN_WITH_MPI
namespace {

// Which of the machine's cores this process may run on, as ones and zeros.
std::vector<int> AllowedCores() {
#ifdef __linux__
  cpu_set_t mask;
  if (sched_getaffinity(0, sizeof(mask), &mask) == 0) {
    std::vector<int> allowed(CPU_SETSIZE);
    for (int core = 0; core < CPU_SETSIZE; ++core) {
      allowed[core] = CPU_ISSET(core, &mask) ? 1 : 0;
    }
    return allowed;
  }
#endif
  std::vector<int> all(std::thread::hardware_concurrency(), 1);
  return all;
}

// The launcher may bind ranks to cores or sockets, or leave them free. In each
// case a core is split among the ranks on this machine that may use it. So is a
// control group's quota.
int ShareOfCores() {
  const std::vector<int> allowed = AllowedCores();
  std::vector<int> users = allowed;
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL,
                      &machine);
  MPI_Allreduce(MPI_IN_PLACE, users.data(), static_cast<int>(users.size()),
                MPI_INT, MPI_SUM, machine);
  int num_ranks = 1;
  MPI_Comm_size(machine, &num_ranks);
  MPI_Comm_free(&machine);
  double share = 1e-6;  // Keeps 3 x 1/3 from rounding down.
  for (size_t core = 0; core < allowed.size(); ++core) {
    if (allowed[core] != 0) share += 1.0 / users[core];
  }
  const double quota = ::ceres_ext::internal::ReadControlGroupLimits().cores;
  return std::max(1, static_cast<int>(std::min(share, quota / num_ranks)));
}

class MpiCluster final : public Cluster {
 public:
  ~MpiCluster() override {
    // The launcher kills the rest once a rank exits with an error, so none may
    // leave before the root has spoken.
    MPI_Barrier(MPI_COMM_WORLD);
    MPI_Finalize();
  }

  int rank() const override { return world_.rank(); }
  int size() const override { return world_.size(); }
  int num_cores() const override { return num_cores_; }
  int64_t num_rounds() const override { return num_rounds_; }

  void Sum(double* values, size_t count) override {
    ++num_rounds_;
    world_.Sum(values, count);
  }

  // This and the broadcast of a request before it make one round.
  void SumOnFirstRank(double* values, size_t count) override {
    ++num_rounds_;
    world_.SumOnFirstRank(values, count);
  }

  void Broadcast(char* bytes, size_t size) override {
    world_.Broadcast(bytes, size);
  }

  bool Agree(bool ok, std::string* error) override {
    ++num_rounds_;
    int first = ok ? size() : rank();
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, MPI_COMM_WORLD);
    if (first == size()) return true;
    int length = static_cast<int>(error->size());
    MPI_Bcast(&length, 1, MPI_INT, first, MPI_COMM_WORLD);
    error->resize(length);
    MPI_Bcast(error->data(), length, MPI_CHAR, first, MPI_COMM_WORLD);
    return false;
  }

  void Abort() override { MPI_Abort(MPI_COMM_WORLD, kExitError); }

 private:
  MpiCommunicator world_{MPI_COMM_WORLD};
  int num_cores_ = ShareOfCores();
  int64_t num_rounds_ = 0;
};

}  // namespace

std::unique_ptr<Cluster> Cluster::Join(std::string* /*error*/) {
  // Without a launcher, MPI_Init starts a daemon, which takes far longer than
  // most solves.
  for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"}) {
    if (std::getenv(name) == nullptr) continue;
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    return std::make_unique<MpiCluster>();
  }
  return std::make_unique<Cluster>();
}

#else

std::unique_ptr<Cluster> Cluster::Join(std::string* error) {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    const char* size = std::getenv(name);
    if (size == nullptr || std::string(size) == "1") continue;
    *error = "this build has no MPI; install libopenmpi-dev and build again";
    return nullptr;
  }
  return std::make_unique<Cluster>();
}

#endif

}  // namespace ceres_ext::tools
