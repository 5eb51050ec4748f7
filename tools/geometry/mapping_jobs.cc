// The jobs that have few blocks on each of many parameters.

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "Eigen/Geometry"
#include "ceres/autodiff_cost_function.h"
#include "ceres/autodiff_manifold.h"
#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "ceres/product_manifold.h"
#include "ceres/rotation.h"
#include "tools/geometry/files.h"
#include "tools/geometry/jobs.h"

namespace ceres_ext::tools {
namespace {

template <typename T>
T WrapAngle(const T& angle) {
  return angle - 2.0 * M_PI * ceres::floor(angle / (2.0 * M_PI) + 0.5);
}

struct CircleMoves {
  template <typename T>
  bool Plus(const T* angle, const T* turn, T* sum) const {
    *sum = WrapAngle(*angle + *turn);
    return true;
  }
  template <typename T>
  bool Minus(const T* to, const T* from, T* turn) const {
    *turn = WrapAngle(*to - *from);
    return true;
  }
};

struct PlanarEdge {
  template <typename T>
  bool operator()(const T* a, const T* a_angle, const T* b, const T* b_angle,
                  T* residual) const {
    const T cosine = ceres::cos(*a_angle);
    const T sine = ceres::sin(*a_angle);
    const T dx = b[0] - a[0];
    const T dy = b[1] - a[1];
    const Eigen::Matrix<T, 3, 1> miss(
        cosine * dx + sine * dy - motion[0],
        cosine * dy - sine * dx - motion[1],
        WrapAngle(*b_angle - *a_angle - motion[2]));
    Eigen::Matrix<T, 3, 1>::Map(residual) = weight * miss;
    return true;
  }

  Eigen::Vector3d motion;
  Eigen::Matrix3d weight;
};

struct SpatialEdge {
  template <typename T>
  bool operator()(const T* a, const T* a_rotation, const T* b,
                  const T* b_rotation, T* residual) const {
    using Vector3 = Eigen::Matrix<T, 3, 1>;
    const auto back = Eigen::Quaternion<T>(a_rotation).conjugate();
    const Eigen::Quaternion<T> turn = back * Eigen::Quaternion<T>(b_rotation);
    Eigen::Matrix<T, 6, 1> miss;
    miss.template head<3>() = back * (Vector3(b) - Vector3(a)) - shift;
    miss.template tail<3>() =
        2.0 * (rotation.conjugate().cast<T>() * turn).vec();
    Eigen::Matrix<T, 6, 1>::Map(residual) = weight * miss;
    return true;
  }

  Eigen::Vector3d shift;
  Eigen::Quaterniond rotation;
  Eigen::Matrix<double, 6, 6> weight;
};

ceres::CostFunction* MakeEdgeCost(const PoseGraph::Edge& edge) {
  const double* motion = edge.motion.data();
  if (edge.motion.size() == 3) {
    return new ceres::AutoDiffCostFunction<PlanarEdge, 3, 2, 1, 2, 1>(
        new PlanarEdge{Eigen::Vector3d(motion), edge.root_information});
  }
  return new ceres::AutoDiffCostFunction<SpatialEdge, 6, 3, 4, 3, 4>(
      new SpatialEdge{Eigen::Vector3d(motion),
                      Eigen::Quaterniond(motion + 3).normalized(),
                      edge.root_information});
}

void BuildPoseGraph(const PoseGraph& graph, Workload* w) {
  w->x = graph.poses;
  const bool is_planar = graph.pose_size == 3;
  const int dimension = is_planar ? 2 : 3;
  ceres::Manifold* manifold = nullptr;
  if (is_planar) {
    manifold = new ceres::AutoDiffManifold<CircleMoves, 1, 1>;
  } else {
    manifold = new ceres::EigenQuaternionManifold;
  }
  for (size_t at = 0; at < w->x.size(); at += graph.pose_size) {
    double* rotation = &w->x[at + dimension];
    if (!is_planar) Eigen::Vector4d::Map(rotation).normalize();
    w->problem.AddParameterBlock(&w->x[at], dimension);
    w->problem.AddParameterBlock(rotation, is_planar ? 1 : 4, manifold);
  }
  for (const PoseGraph::Edge& edge : graph.edges) {
    double* a = &w->x[edge.from * graph.pose_size];
    double* b = &w->x[edge.to * graph.pose_size];
    w->problem.AddResidualBlock(MakeEdgeCost(edge), nullptr, a, a + dimension,
                                b, b + dimension);
  }
  w->problem.SetParameterBlockConstant(w->x.data());
  w->problem.SetParameterBlockConstant(w->x.data() + dimension);
}

// A camera is a rotation of that many numbers, a translation, f, k1 and k2. It
// looks down its negative z axis.
template <int kRotationSize>
struct Reprojection {
  template <typename T>
  bool operator()(const T* camera, const T* point, T* residual) const {
    T p[3];
    if constexpr (kRotationSize == 3) {
      ceres::AngleAxisRotatePoint(camera, point, p);
    } else {
      ceres::UnitQuaternionRotatePoint(camera, point, p);
    }
    const T* rest = camera + kRotationSize;
    const T depth = -(p[2] + rest[2]);
    const T x = (p[0] + rest[0]) / depth;
    const T y = (p[1] + rest[1]) / depth;
    const T r2 = x * x + y * y;
    const T scale = rest[3] * (1.0 + r2 * (rest[4] + r2 * rest[5]));
    residual[0] = scale * x - pixel[0];
    residual[1] = scale * y - pixel[1];
    return true;
  }

  std::array<double, 2> pixel;
};

template <int kRotationSize>
void BuildBundle(const Bundle& bundle, bool robust, Workload* w) {
  using Functor = Reprojection<kRotationSize>;
  constexpr int kCameraSize = kRotationSize + 6;
  const size_t num_cameras = bundle.cameras.size() / 9;
  w->x = bundle.points;
  w->x.resize(bundle.points.size() + num_cameras * kCameraSize);
  double* cameras = &w->x[bundle.points.size()];
  ceres::Manifold* manifold = nullptr;
  if (kRotationSize == 4) {
    manifold = new ceres::ProductManifold<ceres::QuaternionManifold,
                                          ceres::EuclideanManifold<6>>;
  }
  for (size_t i = 0; i < num_cameras; ++i) {
    const double* given = &bundle.cameras[9 * i];
    double* camera = cameras + i * kCameraSize;
    std::copy_n(given, 3, camera);
    if (kRotationSize == 4) ceres::AngleAxisToQuaternion(given, camera);
    std::copy_n(given + 3, 6, camera + kRotationSize);
    w->problem.AddParameterBlock(camera, kCameraSize, manifold);
  }
  ceres::LossFunction* loss = robust ? new ceres::HuberLoss(1.0) : nullptr;
  for (const Bundle::Observation& seen : bundle.observations) {
    w->problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<Functor, 2, kCameraSize, 3>(
            new Functor{seen.pixel}),
        loss, cameras + seen.camera * kCameraSize, &w->x[3 * seen.point]);
  }
}

}  // namespace

bool MakePoseGraphJob(const std::string& path, Job* job, std::string* error) {
  PoseGraph graph;
  if (!ReadG2o(path, &graph, error)) return false;
  job->options.max_num_iterations = 200;
  job->options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  job->rounds.emplace_back(
      [graph = std::move(graph)](Workload* w) { BuildPoseGraph(graph, w); });
  return true;
}

bool MakeBundleJob(const std::string& path, RotationForm form, bool robust,
                   Job* job, std::string* error) {
  Bundle bundle;
  if (!ReadBal(path, &bundle, error)) return false;
  job->options.linear_solver_type = ceres::DENSE_SCHUR;
  const auto build =
      form == RotationForm::kAngleAxis ? BuildBundle<3> : BuildBundle<4>;
  job->rounds.emplace_back([bundle = std::move(bundle), build,
                            robust](Workload* w) { build(bundle, robust, w); });
  return true;
}

bool MakeBoundedBundleJob(const std::string& path, Job* job,
                          std::string* error) {
  if (!MakeBundleJob(path, RotationForm::kAngleAxis, false, job, error)) {
    return false;
  }
  job->rounds[0] = [build = job->rounds[0]](Workload* w) {
    constexpr int kCameraSize = 9;
    constexpr int kFocalLength = 6;
    build(w);
    std::vector<double*> blocks;
    w->problem.GetParameterBlocks(&blocks);
    for (double* block : blocks) {
      if (w->problem.ParameterBlockSize(block) != kCameraSize) continue;
      const double given = block[kFocalLength];
      w->problem.SetParameterLowerBound(block, kFocalLength, 0.98 * given);
      w->problem.SetParameterUpperBound(block, kFocalLength, 1.02 * given);
    }
  };
  return true;
}

}  // namespace ceres_ext::tools
