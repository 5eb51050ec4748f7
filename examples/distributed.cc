// Fits a circle to points that are spread over MPI ranks:
//
//   mpirun -np 4 distributed

#include <cmath>
#include <cstdio>
#include <random>

#include "ceres/autodiff_cost_function.h"
#include "ceres_ext/mpi_communicator.h"
#include "ceres_ext/solver.h"

struct DistanceToCircle {
  template <typename T>
  bool operator()(const T* centre, const T* radius, T* residual) const {
    residual[0] = ceres::hypot(x - centre[0], y - centre[1]) - radius[0];
    return true;
  }

  double x;
  double y;
};

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  ceres_ext::MpiCommunicator world(MPI_COMM_WORLD);

  // Every rank has the same parameters, and its own arc of the circle.
  double centre[2] = {};
  double radius = 1.0;
  ceres::Problem problem;
  std::mt19937 random(world.rank());
  std::normal_distribution<double> noise(0.0, 0.05);
  constexpr int kCount = 50000;
  for (int i = 0; i < kCount; ++i) {
    const double angle =
        2 * M_PI * (world.rank() + 1.0 * i / kCount) / world.size();
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<DistanceToCircle, 1, 2, 1>(
            new DistanceToCircle{1 + 3 * std::cos(angle) + noise(random),
                                 2 + 3 * std::sin(angle) + noise(random)}),
        nullptr, centre, &radius);
  }

  ceres_ext::Solver::Options options;
  options.subsampled_newton.distributed.communicator = &world;
  options.subsampled_newton.distributed.parameter_blocks = {centre, &radius};
  ceres_ext::Solver::Summary summary;
  ceres_ext::Solve(options, &problem, &summary);

  if (world.rank() == 0) {
    std::printf("%s\ncentre (%.2f, %.2f), radius %.2f\n",
                summary.BriefReport().c_str(), centre[0], centre[1], radius);
  }
  MPI_Finalize();
  return summary.IsSolutionUsable() ? 0 : 1;
}
