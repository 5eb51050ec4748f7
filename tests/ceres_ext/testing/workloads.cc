#include "tests/ceres_ext/testing/workloads.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <vector>

#include "ceres/autodiff_cost_function.h"
#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "ceres/rotation.h"

namespace ceres_ext::tools {
namespace {

using Vector3 = std::array<double, 3>;

class Noise {
 public:
  double Normal(double deviation) { return deviation * normal_(engine_); }
  double Uniform(double low, double high) {
    return std::uniform_real_distribution<double>(low, high)(engine_);
  }
  Vector3 Normal3(double deviation) {
    return {Normal(deviation), Normal(deviation), Normal(deviation)};
  }

 private:
  std::mt19937_64 engine_{1};
  std::normal_distribution<double> normal_;
};

// Every functor below returns its prediction minus `observed`, which starts at
// zero. This sets it to the prediction at the true parameters, plus noise.
template <typename Functor, typename... Blocks>
Functor* Observe(Functor functor, double deviation, Noise* noise,
                 const Blocks*... truth) {
  auto prediction = functor.observed;
  functor(truth..., prediction.data());
  for (double& value : prediction) value += noise->Normal(deviation);
  functor.observed = prediction;
  return new Functor(functor);
}

// `pose` is an angle-axis rotation and a translation. Returns x / z and y / z.
template <typename T>
std::array<T, 2> Project(const T* pose, const T* point) {
  T p[3];
  ceres::AngleAxisRotatePoint(pose, point, p);
  const T depth = p[2] + pose[5];
  return {(p[0] + pose[3]) / depth, (p[1] + pose[4]) / depth};
}

struct PointMatch {
  template <typename T>
  bool operator()(const T* rotation, const T* translation, T* residual) const {
    const T point[3] = {T(source[0]), T(source[1]), T(source[2])};
    ceres::UnitQuaternionRotatePoint(rotation, point, residual);
    for (int i = 0; i < 3; ++i) residual[i] += translation[i] - observed[i];
    return true;
  }

  Vector3 source;
  Vector3 observed = {};
};

struct BoardCorner {
  // `camera` is fx, fy, cx, cy, k1, k2, p1, p2.
  template <typename T>
  bool operator()(const T* camera, const T* pose, T* residual) const {
    const T point[3] = {T(corner[0]), T(corner[1]), T(0.0)};
    const auto [x, y] = Project(pose, point);
    const T r2 = x * x + y * y;
    const T radial = 1.0 + r2 * (camera[4] + r2 * camera[5]);
    const T xy = 2.0 * x * y;
    const T u = x * radial + camera[6] * xy + camera[7] * (r2 + 2.0 * x * x);
    const T v = y * radial + camera[7] * xy + camera[6] * (r2 + 2.0 * y * y);
    residual[0] = camera[0] * u + camera[2] - observed[0];
    residual[1] = camera[1] * v + camera[3] - observed[1];
    return true;
  }

  std::array<double, 2> corner;
  std::array<double, 2> observed = {};
};

struct CurvePoint {
  template <typename T>
  bool operator()(const T* c, T* residual) const {
    const T z = (time - c[3]) / c[4];
    residual[0] = c[0] * ceres::exp(-c[1] * time) + c[2] * ceres::exp(-z * z) -
                  observed[0];
    return true;
  }

  double time;
  std::array<double, 1> observed = {};
};

struct ImagePoint {
  // `camera` is a pose, then f, k1, k2.
  template <typename T>
  bool operator()(const T* camera, const T* point, T* residual) const {
    const auto [x, y] = Project(camera, point);
    const T r2 = x * x + y * y;
    const T scale = camera[6] * (1.0 + r2 * (camera[7] + r2 * camera[8]));
    residual[0] = scale * x - observed[0];
    residual[1] = scale * y - observed[1];
    return true;
  }

  std::array<double, 2> observed = {};
};

struct RelativePose {
  // A radian counts as much as this many units of length.
  static constexpr double kAngleWeight = 10.0;

  // Poses are x, y and heading.
  template <typename T>
  bool operator()(const T* a, const T* b, T* residual) const {
    const T c = ceres::cos(a[2]);
    const T s = ceres::sin(a[2]);
    residual[0] = c * (b[0] - a[0]) + s * (b[1] - a[1]) - observed[0];
    residual[1] = c * (b[1] - a[1]) - s * (b[0] - a[0]) - observed[1];
    residual[2] = kAngleWeight * (b[2] - a[2]) - observed[2];
    return true;
  }

  // Sets b to where the measurement puts it.
  void Follow(const double* a, double* b) const {
    b[0] = a[0] + std::cos(a[2]) * observed[0] - std::sin(a[2]) * observed[1];
    b[1] = a[1] + std::sin(a[2]) * observed[0] + std::cos(a[2]) * observed[1];
    b[2] = a[2] + observed[2] / kAngleWeight;
  }

  Vector3 observed = {};
};

}  // namespace

void MakeRegistration(int num_blocks, Workload* workload) {
  const double angle_axis[3] = {0.3, -0.2, 0.4};
  const double translation[3] = {0.5, -0.3, 0.2};
  double rotation[4];
  ceres::AngleAxisToQuaternion(angle_axis, rotation);

  workload->x = {1, 0, 0, 0, 0, 0, 0};
  double* x = workload->x.data();
  Noise noise;
  auto* loss = new ceres::CauchyLoss(0.1);
  for (int i = 0; i < num_blocks; ++i) {
    const double deviation = noise.Uniform(0, 1) < 0.1 ? 1.0 : 0.02;
    workload->problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<PointMatch, 3, 4, 3>(
            Observe(PointMatch{noise.Normal3(1.0)}, deviation, &noise, rotation,
                    translation)),
        loss, x, x + 4);
  }
  workload->problem.SetManifold(x, new ceres::QuaternionManifold);
}

void MakeCalibration(int num_blocks, Workload* workload) {
  constexpr int kNumViews = 5;
  const double camera[8] = {820, 810, 650, 470, -0.2, 0.05, 1e-3, -2e-3};
  workload->x = {750, 750, 640, 480, 0, 0, 0, 0};
  workload->x.resize(8 + 6 * kNumViews);
  double* x = workload->x.data();
  Noise noise;
  for (int view = 0; view < kNumViews; ++view) {
    const double tilt = 2 * M_PI * view / kNumViews;
    const double pose[6] = {0.5 * std::cos(tilt), 0.5 * std::sin(tilt),
                            noise.Normal(0.2),    noise.Normal(0.2),
                            noise.Normal(0.2),    noise.Uniform(2, 3)};
    double* estimate = x + 8 + 6 * view;
    for (int j = 0; j < 6; ++j) estimate[j] = pose[j] + noise.Normal(0.05);
    for (int i = view; i < num_blocks; i += kNumViews) {
      const BoardCorner corner{{noise.Uniform(-1, 1), noise.Uniform(-1, 1)}};
      workload->problem.AddResidualBlock(
          new ceres::AutoDiffCostFunction<BoardCorner, 2, 8, 6>(
              Observe(corner, 0.3, &noise, camera, pose)),
          nullptr, x, estimate);
    }
  }
}

void MakeCurveFit(int num_blocks, Workload* workload) {
  const double truth[5] = {5.0, 0.4, 2.0, 6.0, 0.8};
  workload->x = {3.0, 0.2, 1.0, 5.5, 1.5};
  Noise noise;
  for (int i = 0; i < num_blocks; ++i) {
    workload->problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<CurvePoint, 1, 5>(
            Observe(CurvePoint{10.0 * i / num_blocks}, 0.1, &noise, truth)),
        nullptr, workload->x.data());
  }
}

void MakeBundleAdjustment(int num_blocks, Workload* workload) {
  constexpr int kTrack = 5;
  const int num_points = std::max(1, num_blocks / kTrack);
  const int num_cameras =
      std::max(kTrack, static_cast<int>(std::sqrt(num_points) / 2));
  Noise noise;
  std::vector<double> truth;
  const auto add = [&](double value, double initial_error) {
    truth.push_back(value);
    workload->x.push_back(value + noise.Normal(initial_error));
  };
  for (int i = 0; i < num_cameras; ++i) {
    const double heading = 2 * M_PI * (i + 0.5) / num_cameras - M_PI;
    for (double angle : {noise.Normal(0.1), heading, 0.0}) add(angle, 0.02);
    for (double shift : {0.0, 0.0, noise.Uniform(3, 4)}) add(shift, 0.05);
    add(500, 10);
    add(-0.1, 0.01);
    add(0.02, 0.01);
  }
  for (int i = 0; i < 3 * num_points; ++i) add(noise.Uniform(-1, 1), 0.05);

  const int stride = std::max(1, num_cameras / 20);
  for (int i = 0; i < num_points; ++i) {
    const int point = 9 * num_cameras + 3 * i;
    int seen_by = i;
    for (int k = 0; k < kTrack; ++k) {
      seen_by += 1 + static_cast<int>(noise.Uniform(0, stride));
      const int camera = 9 * (seen_by % num_cameras);
      workload->problem.AddResidualBlock(
          new ceres::AutoDiffCostFunction<ImagePoint, 2, 9, 3>(Observe(
              ImagePoint(), 0.5, &noise, &truth[camera], &truth[point])),
          nullptr, &workload->x[camera], &workload->x[point]);
    }
  }
}

void MakePoseGraph(int num_blocks, Workload* workload) {
  const int side = std::max(2, static_cast<int>(std::sqrt(num_blocks / 1.25)));
  std::vector<Vector3> truth;
  for (int row = 0; row < side; ++row) {
    for (int i = 0; i < side; ++i) {
      truth.push_back(row % 2 == 0 ? Vector3{1.0 * i, 1.0 * row, 0.0}
                                   : Vector3{side - 1.0 - i, 1.0 * row, M_PI});
    }
  }
  workload->x.resize(3 * truth.size());
  double* x = workload->x.data();
  Noise noise;
  const auto connect = [&](int a, int b) {
    RelativePose* edge =
        Observe(RelativePose(), 0.03, &noise, truth[a].data(), truth[b].data());
    workload->problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<RelativePose, 3, 3, 3>(edge), nullptr,
        x + 3 * a, x + 3 * b);
    return edge;
  };
  for (int i = 1; i < side * side; ++i) {
    connect(i - 1, i)->Follow(x + 3 * (i - 1), x + 3 * i);
    if (i > side && noise.Uniform(0, 1) < 0.25) {
      connect(i - 1 - 2 * (i % side), i);
    }
  }
  workload->problem.SetParameterBlockConstant(x);
}

}  // namespace ceres_ext::tools
