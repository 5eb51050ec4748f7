// Synthetic problems of ordinary autodiff residual blocks, of any size.

#ifndef TESTS_CERES_EXT_TESTING_WORKLOADS_H_
#define TESTS_CERES_EXT_TESTING_WORKLOADS_H_

#include <vector>

#include "ceres/problem.h"

namespace ceres_ext::tools {

// A problem with all its parameter blocks in one array.
struct Workload {
  std::vector<double> x;
  ceres::Problem problem;
};

// Each fills an empty workload with about `num_blocks` residual blocks, and
// sets the starting point.

// A rigid motion between matched points, a tenth of them wrongly: a unit
// quaternion and a translation, under a Cauchy loss.
void MakeRegistration(int num_blocks, Workload* workload);

// A pinhole camera with radial and tangential distortion (8 parameters), and
// its pose in each of 5 views of a board. The blocks are sorted by view.
void MakeCalibration(int num_blocks, Workload* workload);

// A decaying background and a Gaussian peak (5 parameters), sorted by time.
void MakeCurveFit(int num_blocks, Workload* workload);

// Cameras of 9 parameters on a ring, and points seen by 5 of them each. The
// gauge is free, so the problem is rank-deficient.
void MakeBundleAdjustment(int num_blocks, Workload* workload);

// Planar poses along the rows of a square, with odometry along the path and
// loop closures between the rows. It starts from the odometry.
void MakePoseGraph(int num_blocks, Workload* workload);

}  // namespace ceres_ext::tools

#endif  // TESTS_CERES_EXT_TESTING_WORKLOADS_H_
