#include "tools/train/cluster.h"

#include <sched.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <initializer_list>
#include <thread>
#include <vector>

#include "ceres_ext/internal/base/resources.h"
#include "tools/common/tool.h"

#ifdef CERES_EXT_TRAIN_WITH_MPI
#include "ceres_ext/mpi_communicator.h"
#endif

namespace ceres_ext::tools {
namespace {

// The greatest value of these environment variables, or -1 if none is set.
int64_t Greatest(std::initializer_list<const char*> names) {
  int64_t greatest = -1;
  for (const char* name : names) {
    if (const char* text = std::getenv(name)) {
      greatest = std::max<int64_t>(greatest, std::strtol(text, nullptr, 10));
    }
  }
  return greatest;
}

// The least number of processes that an MPI launcher has started, as far as it
// tells. Zero without a launcher.
int64_t NumLaunched() {
  const int64_t rank = Greatest({"OMPI_COMM_WORLD_RANK", "PMIX_RANK",
                                 "PMI_RANK", "PMI_ID", "MV2_COMM_WORLD_RANK"});
  const int64_t size = Greatest({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE",
                                 "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE"});
  if (rank < 0 || size > 0) return std::max({rank + 1, size, int64_t{0}});
  return std::max(rank + 1, Greatest({"SLURM_STEP_NUM_TASKS"}));
}

}  // namespace

#ifdef CERES_EXT_TRAIN_WITH_MPI
namespace {

// Hydra, which launches for MPICH and its kin, speaks a protocol that Open MPI
// lacks. Initializing under it would take seconds, only to leave us alone.
bool IsUnderForeignLauncher() {
#ifdef OPEN_MPI
  return Greatest({"MPI_LOCALNRANKS"}) > 0 &&
         Greatest({"OMPI_COMM_WORLD_RANK", "PMIX_RANK"}) < 0;
#else
  return false;
#endif
}

std::string ExplainForeignLauncher() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> version{};
  int length = 0;
  MPI_Get_library_version(version.data(), &length);
  const std::string name = version.data();
  return "the launcher belongs to another MPI, so each process would fit all "
         "of the data on its own; use the mpirun of " +
         name.substr(0, name.find_first_of(",\n")) +
         ", or build again with the launcher's MPI";
}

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
  bool allows_threads() const override { return world_.allows_threads(); }
  int num_cores() const override { return allows_threads() ? num_cores_ : 1; }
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

std::unique_ptr<Cluster> Cluster::Join(std::string* error) {
  // Without a launcher, MPI_Init starts a daemon, which takes far longer than
  // most solves.
  const int64_t num_launched = NumLaunched();
  const bool is_foreign = IsUnderForeignLauncher();
  if (num_launched <= (is_foreign ? 1 : 0)) return std::make_unique<Cluster>();
  if (!is_foreign) {
    int provided = 0;
    if (MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided) !=
        MPI_SUCCESS) {
      *error = "MPI cannot be initialized";
      return nullptr;
    }
    auto cluster = std::make_unique<MpiCluster>();
    if (cluster->size() > 1 || num_launched == 1) return cluster;
  }
  *error = ExplainForeignLauncher();
  return nullptr;
}

#else

std::unique_ptr<Cluster> Cluster::Join(std::string* error) {
  if (NumLaunched() <= 1) return std::make_unique<Cluster>();
  *error = "this build has no MPI; install libopenmpi-dev and build again";
  return nullptr;
}

#endif

}  // namespace ceres_ext::tools
