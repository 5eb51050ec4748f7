// What programs do with scans, images, pose graphs and bundles, written with
// ordinary autodiff residual blocks and configured as their authors would.

#ifndef TOOLS_GEOMETRY_JOBS_H_
#define TOOLS_GEOMETRY_JOBS_H_

#include <functional>
#include <string>
#include <vector>

#include "ceres/solver.h"
#include "tools/block_benchmark/workloads.h"

namespace ceres_ext::tools {

// Problems that are built, solved and freed one after another. Where one starts
// from the solution of the last, that is Ceres's solution, so that every solver
// gets the same problems and their costs can be compared.
struct Job {
  // Each fills an empty workload.
  std::vector<std::function<void(Workload*)>> rounds;
  ceres::Solver::Options options;
  // What else a user might try as options.linear_solver_type.
  std::vector<ceres::LinearSolverType> other_linear_solvers;
};

// Each fills an empty job, or returns false with a message.

// Point-to-plane ICP as in LOAM: a Huber loss, and 4 iterations between
// searches for neighbours. See ScanPair::Load about the arguments.
bool MakePlaneIcpJob(const std::string& folder, double voxel_size, Job* job,
                     std::string* error);
// Generalized ICP, with no loss and 10 iterations.
bool MakeGicpJob(const std::string& folder, Job* job, std::string* error);
// Direct alignment, with a Huber loss and 10 iterations on each level.
bool MakeImageJob(const std::string& folder, Job* job, std::string* error);

// With a manifold on each angle or quaternion, and the first pose constant.
bool MakePoseGraphJob(const std::string& path, Job* job, std::string* error);

enum class RotationForm { kAngleAxis, kQuaternion };
bool MakeBundleJob(const std::string& path, RotationForm form, bool robust,
                   Job* job, std::string* error);
// With angle-axis rotations, and each focal length within 2% of its start.
bool MakeBoundedBundleJob(const std::string& path, Job* job,
                          std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_GEOMETRY_JOBS_H_
