// Scans and images.

#include <cstring>
#include <memory>
#include <utility>

#include "problems/catalogue/files/scans.h"
#include "problems/catalogue/fits/fit.h"
#include "problems/catalogue/fits/fit_problems.h"

namespace ceres_ext::catalogue {
namespace {

constexpr int kIcpRounds = 5;
// In metres, and in grey levels.
constexpr RobustLoss kPlaneLoss = {RobustLoss::Kind::kHuber, 0.1};
constexpr RobustLoss kImageLoss = {RobustLoss::Kind::kHuber, 10};

// Adds a round on these rows, and moves the fit's start to its solution.
template <typename Row>
bool AddRound(const std::vector<Row>& rows, int max_num_iterations, Fit* fit,
              Instances* rounds) {
  if (rows.empty()) return false;
  std::vector<double> numbers(rows.size() * sizeof(Row) / sizeof(double));
  std::memcpy(numbers.data(), static_cast<const void*>(rows.data()),
              numbers.size() * sizeof(double));
  fit->views = {std::move(numbers)};
  rounds->push_back(InstanceOf(*fit, max_num_iterations));
  fit->start = rounds->back().solve_by_hand(1, max_num_iterations);
  return true;
}

bool MakeIcp(const std::string& folder, double voxel_size, Fit fit,
             Instances* rounds, std::string* error) {
  ScanPair scans;
  if (!scans.Load(folder, voxel_size, error)) return false;
  for (int round = 0; round < kIcpRounds; ++round) {
    const double* pose = fit.start.data();
    if (!(fit.kind == Fit::Kind::kPlane
              ? AddRound(scans.MatchPlanes(pose), 4, &fit, rounds)
              : AddRound(scans.MatchSurfaces(pose), 10, &fit, rounds))) {
      *error = folder + ": source.ply and target.ply do not overlap";
      return false;
    }
  }
  return true;
}

}  // namespace

bool MakePlaneIcp(const std::string& folder, double voxel_size,
                  Instances* rounds, std::string* error) {
  return MakeIcp(folder, voxel_size,
                 {Fit::Kind::kPlane, IdentityPose(), kPlaneLoss}, rounds,
                 error);
}

bool MakeGeneralizedIcp(const std::string& folder, Instances* rounds,
                        std::string* error) {
  return MakeIcp(folder, 0.0, {Fit::Kind::kSurface, IdentityPose()}, rounds,
                 error);
}

bool MakeImageAlignment(const std::string& folder, Instances* rounds,
                        std::string* error) {
  std::vector<ImageLevel> levels;
  if (!LoadImagePyramid(folder, &levels, error)) return false;
  Fit fit = {Fit::Kind::kImage, IdentityPose(), kImageLoss};
  for (ImageLevel& level : levels) {
    fit.level = std::make_shared<const ImageLevel>(std::move(level));
    AddRound(fit.level->points, 10, &fit, rounds);
  }
  return true;
}

}  // namespace ceres_ext::catalogue
