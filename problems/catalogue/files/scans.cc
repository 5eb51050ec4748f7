#include "problems/catalogue/files/scans.h"

#include <array>
#include <cmath>
#include <set>
#include <utility>

#include "Eigen/Eigenvalues"
#include "Eigen/Geometry"
#include "nanoflann.hpp"

namespace ceres_ext::catalogue {
namespace {

// In metres. Nearer points are the vehicle, or beams that did not return.
constexpr double kMinRange = 0.5;
constexpr double kMaxMatchDistance = 1.0;
constexpr int kPlaneNeighbours = 20;
// A surface's variance along its normal, if that within it is 1.
constexpr double kSurfaceThickness = 1e-3;

Points Thin(const Points& points, double voxel_size) {
  Points kept;
  std::set<std::array<double, 3>> voxels;
  for (const Eigen::Vector3d& point : points) {
    if (!point.allFinite() || point.norm() < kMinRange) continue;
    if (voxel_size > 0.0) {
      const Eigen::Array3d voxel = (point / voxel_size).array().floor();
      if (!voxels.insert({voxel[0], voxel[1], voxel[2]}).second) continue;
    }
    kept.push_back(point);
  }
  return kept;
}

Eigen::Matrix3d SurfaceCovariance(const Eigen::Vector3d& normal) {
  return Eigen::Matrix3d::Identity() -
         (1.0 - kSurfaceThickness) * normal * normal.transpose();
}

}  // namespace

// Points with their normals, and a k-d tree over them.
class ScanPair::Scan {
 public:
  explicit Scan(Points all) : points(std::move(all)), tree_(3, *this) {
    tree_.buildIndex();
    for (const Eigen::Vector3d& point : points) {
      normals.push_back(NormalAt(point));
    }
  }

  // Calls visit(i, j) for each point i of `source` whose nearest here is j.
  template <typename Visit>
  void ForEachMatch(const Scan& source, const double* pose,
                    const Visit& visit) const {
    for (size_t i = 0; i < source.points.size(); ++i) {
      const Eigen::Vector3d moved =
          Eigen::Quaterniond(pose) * source.points[i] +
          Eigen::Vector3d(pose + 4);
      uint32_t nearest = 0;
      double squared_distance = 0.0;
      if (tree_.knnSearch(moved.data(), 1, &nearest, &squared_distance) == 1 &&
          squared_distance <= kMaxMatchDistance * kMaxMatchDistance) {
        visit(i, nearest);
      }
    }
  }

  // What nanoflann calls.
  size_t kdtree_get_point_count() const { return points.size(); }
  double kdtree_get_pt(size_t i, size_t axis) const { return points[i][axis]; }
  template <typename Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }

  const Points points;
  Points normals;

 private:
  Eigen::Vector3d NormalAt(const Eigen::Vector3d& point) const {
    std::array<uint32_t, kPlaneNeighbours> nearest = {};
    std::array<double, kPlaneNeighbours> squared_distances = {};
    tree_.knnSearch(point.data(), kPlaneNeighbours, nearest.data(),
                    squared_distances.data());
    Eigen::Vector3d sum = Eigen::Vector3d::Zero();
    Eigen::Matrix3d scatter = Eigen::Matrix3d::Zero();
    for (const uint32_t i : nearest) {
      const Eigen::Vector3d offset = points[i] - point;
      sum += offset;
      scatter += offset * offset.transpose();
    }
    scatter -= sum * sum.transpose() / kPlaneNeighbours;
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
    return solver.computeDirect(scatter).eigenvectors().col(0);
  }

  nanoflann::KDTreeSingleIndexAdaptor<
      nanoflann::L2_Simple_Adaptor<double, Scan>, Scan, 3, uint32_t>
      tree_;
};

ScanPair::ScanPair() = default;
ScanPair::~ScanPair() = default;

bool ScanPair::Load(const std::string& folder, double voxel_size,
                    std::string* error) {
  const auto load = [&](const char* name, std::unique_ptr<Scan>* scan) {
    Points points;
    if (!ReadPly(folder + name, &points, error)) return false;
    points = Thin(points, voxel_size);
    if (points.size() < kPlaneNeighbours) {
      *error = folder + name + ": has too few points";
      return false;
    }
    *scan = std::make_unique<Scan>(std::move(points));
    return true;
  };
  return load("/source.ply", &source_) && load("/target.ply", &target_);
}

std::vector<PlaneMatch> ScanPair::MatchPlanes(const double* pose) const {
  std::vector<PlaneMatch> matches;
  target_->ForEachMatch(*source_, pose, [&](size_t i, size_t j) {
    const Eigen::Vector3d& normal = target_->normals[j];
    matches.push_back(
        {source_->points[i], normal, -normal.dot(target_->points[j])});
  });
  return matches;
}

std::vector<SurfaceMatch> ScanPair::MatchSurfaces(const double* pose) const {
  std::vector<SurfaceMatch> matches;
  target_->ForEachMatch(*source_, pose, [&](size_t i, size_t j) {
    const Eigen::Matrix3d covariance =
        SurfaceCovariance(target_->normals[j]) +
        SurfaceCovariance(Eigen::Quaterniond(pose) * source_->normals[i]);
    matches.push_back({source_->points[i], target_->points[j],
                       covariance.inverse().llt().matrixU()});
  });
  return matches;
}

}  // namespace ceres_ext::catalogue
