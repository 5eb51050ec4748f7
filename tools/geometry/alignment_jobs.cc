// The jobs that have many blocks on one pose.

#include <memory>
#include <utility>
#include <vector>

#include "Eigen/Geometry"
#include "ceres/autodiff_cost_function.h"
#include "ceres/cubic_interpolation.h"
#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "tools/geometry/images.h"
#include "tools/geometry/jobs.h"
#include "tools/geometry/scans.h"

namespace ceres_ext::tools {
namespace {

constexpr int kIcpRounds = 5;
// In metres, and in grey levels.
constexpr double kPlaneHuberWidth = 0.1;
constexpr double kImageHuberWidth = 10;

template <typename T>
Eigen::Matrix<T, 3, 1> MovePoint(const T* rotation, const T* shift,
                                 const Eigen::Vector3d& point) {
  return Eigen::Quaternion<T>(rotation) * point.cast<T>() +
         Eigen::Matrix<T, 3, 1>(shift);
}

struct PlaneDistance {
  template <typename T>
  bool operator()(const T* rotation, const T* shift, T* residual) const {
    *residual = match.normal.dot(MovePoint(rotation, shift, match.point)) +
                match.offset;
    return true;
  }

  PlaneMatch match;
};

struct SurfaceDistance {
  template <typename T>
  bool operator()(const T* rotation, const T* shift, T* residual) const {
    Eigen::Matrix<T, 3, 1>::Map(residual) =
        match.weight * (MovePoint(rotation, shift, match.point) - match.target);
    return true;
  }

  SurfaceMatch match;
};

struct SmoothImage {
  explicit SmoothImage(ImageLevel image_level)
      : level(std::move(image_level)),
        grid(level.next.pixels.data(), 0, level.next.height, 0,
             level.next.width),
        interpolator(grid) {}

  ImageLevel level;
  ceres::Grid2D<float> grid;
  ceres::BiCubicInterpolator<ceres::Grid2D<float>> interpolator;
};

struct BrightnessChange {
  template <typename T>
  bool operator()(const T* rotation, const T* shift, T* residual) const {
    const Eigen::Matrix<T, 3, 1> p = MovePoint(rotation, shift, lit.point);
    const T scale = image->level.focal_length / p.z();
    image->interpolator.Evaluate(scale * p.y() + image->level.center_row,
                                 scale * p.x() + image->level.center_column,
                                 residual);
    *residual -= lit.brightness;
    return true;
  }

  LitPoint lit;
  const SmoothImage* image;
};

// Adds rounds to a job, each starting where Ceres ends the one before.
class Alignment {
 public:
  Alignment(int max_num_iterations, Job* job) : job_(job) {
    job->options.max_num_iterations = max_num_iterations;
    job->options.linear_solver_type = ceres::DENSE_QR;
    job->other_linear_solvers = {ceres::DENSE_NORMAL_CHOLESKY};
  }

  const double* pose() const { return pose_.data(); }

  // A block for each row, with the functor wrap(row). A width of zero means no
  // loss.
  template <int kNumResiduals, typename Row, typename Wrap>
  void AddRound(std::vector<Row> rows, double huber_width, const Wrap& wrap) {
    job_->rounds.emplace_back([start = pose_, rows = std::move(rows),
                               huber_width, wrap](Workload* w) {
      using Functor = decltype(wrap(rows[0]));
      w->x = start;
      w->problem.AddParameterBlock(w->x.data(), 4,
                                   new ceres::EigenQuaternionManifold);
      ceres::LossFunction* loss = nullptr;
      if (huber_width > 0.0 && !rows.empty()) {
        loss = new ceres::HuberLoss(huber_width);
      }
      for (const Row& row : rows) {
        w->problem.AddResidualBlock(
            new ceres::AutoDiffCostFunction<Functor, kNumResiduals, 4, 3>(
                new Functor(wrap(row))),
            loss, w->x.data(), w->x.data() + 4);
      }
    });
    Workload workload;
    job_->rounds.back()(&workload);
    ceres::Solver::Summary summary;
    ceres::Solve(job_->options, &workload.problem, &summary);
    pose_ = workload.x;
  }

 private:
  Job* job_;
  std::vector<double> pose_ = {0, 0, 0, 1, 0, 0, 0};
};

}  // namespace

bool MakePlaneIcpJob(const std::string& folder, double voxel_size, Job* job,
                     std::string* error) {
  ScanPair scans;
  if (!scans.Load(folder, voxel_size, error)) return false;
  Alignment alignment(4, job);
  for (int round = 0; round < kIcpRounds; ++round) {
    alignment.AddRound<1>(
        scans.MatchPlanes(alignment.pose()), kPlaneHuberWidth,
        [](const PlaneMatch& match) { return PlaneDistance{match}; });
  }
  return true;
}

bool MakeGicpJob(const std::string& folder, Job* job, std::string* error) {
  ScanPair scans;
  if (!scans.Load(folder, 0.0, error)) return false;
  Alignment alignment(10, job);
  for (int round = 0; round < kIcpRounds; ++round) {
    alignment.AddRound<3>(
        scans.MatchSurfaces(alignment.pose()), 0.0,
        [](const SurfaceMatch& match) { return SurfaceDistance{match}; });
  }
  return true;
}

bool MakeImageJob(const std::string& folder, Job* job, std::string* error) {
  std::vector<ImageLevel> levels;
  if (!LoadImagePyramid(folder, &levels, error)) return false;
  Alignment alignment(10, job);
  for (ImageLevel& level : levels) {
    const auto image = std::make_shared<SmoothImage>(std::move(level));
    alignment.AddRound<1>(image->level.points, kImageHuberWidth,
                          [image](const LitPoint& lit) {
                            return BrightnessChange{lit, image.get()};
                          });
  }
  return true;
}

}  // namespace ceres_ext::tools
