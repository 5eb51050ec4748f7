// Matches the points of one lidar scan to the surfaces of another.

#ifndef PROBLEMS_CATALOGUE_FILES_SCANS_H_
#define PROBLEMS_CATALOGUE_FILES_SCANS_H_

#include <memory>
#include <string>
#include <vector>

#include "Eigen/Core"
#include "problems/catalogue/files/readers.h"

namespace ceres_ext::catalogue {

// The residual is normal . (R point + t) + offset. Seven doubles.
struct PlaneMatch {
  Eigen::Vector3d point;
  Eigen::Vector3d normal;
  double offset;
};

// The residual is weight (R point + t - target), as in generalized ICP (Segal,
// Haehnel and Thrun). Fifteen doubles; the matrix is stored by columns.
struct SurfaceMatch {
  Eigen::Vector3d point;
  Eigen::Vector3d target;
  Eigen::Matrix3d weight;
};

class ScanPair {
 public:
  ScanPair();
  ~ScanPair();

  // Reads source.ply and target.ply. If `voxel_size` is positive, keeps one
  // point in each cube of that size.
  bool Load(const std::string& folder, double voxel_size, std::string* error);

  // `pose` moves the source. It is a quaternion, with its real part last, and a
  // translation. A point with no neighbour within a metre has no match.
  std::vector<PlaneMatch> MatchPlanes(const double* pose) const;
  std::vector<SurfaceMatch> MatchSurfaces(const double* pose) const;

 private:
  class Scan;
  std::unique_ptr<Scan> source_;
  std::unique_ptr<Scan> target_;
};

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_FILES_SCANS_H_
