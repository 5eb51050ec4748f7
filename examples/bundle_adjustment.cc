// Adjusts a bundle in three ways: by Ceres, by ceres_ext::Solve on the same
// residual blocks, and as one indexed array.
//
// Usage: bundle_adjustment [FILE]
//
// The file is in the text format of "Bundle Adjustment in the Large" (BAL).
// Without one, the scene is synthetic.

#include <array>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <random>
#include <string>
#include <vector>

#include "ceres/rotation.h"
#include "ceres_ext/ceres_ext.h"
#include "side_by_side.h"

struct Bundle {
  // An angle-axis rotation, a translation, the focal length, and two
  // coefficients of radial distortion.
  std::vector<std::array<double, 9>> cameras;
  std::vector<std::array<double, 3>> points;
  // For each observation: its camera and its point, and its pixel's x and y.
  std::vector<int32_t> indices;
  std::vector<double> pixels;
};

// A camera looks down its negative z axis.
struct Reprojection {
  template <typename Number, typename T>
  bool operator()(const Number* pixel, const T* camera, const T* point,
                  T* residual) const {
    T p[3];
    ceres::AngleAxisRotatePoint(camera, point, p);
    const T depth = -(p[2] + camera[5]);
    const T x = (p[0] + camera[3]) / depth;
    const T y = (p[1] + camera[4]) / depth;
    const T r2 = x * x + y * y;
    const T zoom = camera[6] * (1.0 + r2 * (camera[7] + r2 * camera[8]));
    residual[0] = zoom * x - pixel[0];
    residual[1] = zoom * y - pixel[1];
    return true;
  }
};

void Build(Way way, Bundle* bundle, ceres::Problem* problem) {
  std::vector<double*> cameras;
  std::vector<double*> points;
  for (auto& camera : bundle->cameras) cameras.push_back(camera.data());
  for (auto& point : bundle->points) points.push_back(point.data());
  const std::vector<int32_t>& indices = bundle->indices;
  const auto count = static_cast<int64_t>(indices.size() / 2);
  if (way == Way::kArray) {
    auto* array = new ceres_ext::AutoDiffIndexedArray<Reprojection, 2, 2, 9, 3>(
        new Reprojection, bundle->pixels.data(), indices.data(), count);
    array->AddTo(problem, cameras, points);
    return;
  }
  for (int64_t i = 0; i < count; ++i) {
    problem->AddResidualBlock(
        new ceres::AutoDiffCostFunction<OnRow<Reprojection>, 2, 9, 3>(
            new OnRow<Reprojection>{&bundle->pixels[2 * i]}),
        nullptr, cameras[indices[2 * i]], points[indices[2 * i + 1]]);
  }
}

// Returns what is wrong with the file, or nothing.
std::string Read(const char* path, Bundle* bundle) {
  std::ifstream file(path);
  if (!file) return "cannot be opened";
  int cameras = 0;
  int points = 0;
  int observations = 0;
  file >> cameras >> points >> observations;
  if (!file || cameras < 1 || points < 1 || observations < 1) {
    return "does not start with the counts of cameras, points and "
           "observations, as an uncompressed BAL file does";
  }
  const auto lacks = [](const std::string& what, int i) {
    return "lacks a number in " + what + " " + std::to_string(i);
  };
  for (int i = 0; i < observations; ++i) {
    int camera = 0;
    int point = 0;
    double x = 0;
    double y = 0;
    if (!(file >> camera >> point >> x >> y)) return lacks("observation", i);
    if (camera < 0 || camera >= cameras || point < 0 || point >= points) {
      return "has an index out of range in observation " + std::to_string(i);
    }
    bundle->indices.insert(bundle->indices.end(), {camera, point});
    bundle->pixels.insert(bundle->pixels.end(), {x, y});
  }
  for (int i = 0; i < cameras; ++i) {
    for (double& value : bundle->cameras.emplace_back()) file >> value;
    if (!file) return lacks("camera", i);
  }
  for (int i = 0; i < points; ++i) {
    for (double& value : bundle->points.emplace_back()) file >> value;
    if (!file) return lacks("point", i);
  }
  return (file >> std::ws).eof() ? "" : "goes on after its last point";
}

// Cameras around a cloud of points, each of which five of them see, with an
// error of one pixel. The start is off the truth.
Bundle MakeScene() {
  constexpr int kCameras = 30;
  std::mt19937 random;
  std::normal_distribution<double> normal;
  const auto n = [&] { return normal(random); };
  Bundle bundle;
  for (int i = 0; i < kCameras; ++i) {
    bundle.cameras.push_back(
        {0.1 * n(), 0.2 * i - 2.9, 0.1 * n(), n(), n(), n() - 10, 800, 0, 0});
  }
  for (int j = 0; j < 4000; ++j) {
    bundle.points.push_back({n(), n(), n()});
    for (int k = 0; k < 5; ++k) {
      const int i = (j + k * (1 + j % 4) + j / 7) % kCameras;
      const std::array<double, 2> noise = {n(), n()};
      std::array<double, 2> pixel;
      Reprojection()(noise.data(), bundle.cameras[i].data(),
                     bundle.points[j].data(), pixel.data());
      bundle.indices.insert(bundle.indices.end(), {i, j});
      bundle.pixels.insert(bundle.pixels.end(), pixel.begin(), pixel.end());
    }
    for (double& value : bundle.points[j]) value += 0.2 * n();
  }
  for (auto& camera : bundle.cameras) {
    for (int k = 0; k < 6; ++k) camera[k] += 0.03 * n();
  }
  return bundle;
}

int main(int argc, char** argv) {
  if (argc > 2) {
    std::fprintf(stderr, "Usage: bundle_adjustment [FILE]\n");
    return 1;
  }
  Bundle bundle;
  if (argc == 1) {
    bundle = MakeScene();
  } else if (const std::string fault = Read(argv[1], &bundle); !fault.empty()) {
    std::fprintf(stderr, "%s %s.\n", argv[1], fault.c_str());
    return 1;
  }
  std::printf("%s: %zu cameras, %zu points, %zu observations\n\n",
              argc == 1 ? "A synthetic scene" : argv[1], bundle.cameras.size(),
              bundle.points.size(), bundle.indices.size() / 2);

  ceres::Solver::Options options;
  options.linear_solver_type =
      bundle.cameras.size() <= 100 ? ceres::DENSE_SCHUR : ceres::SPARSE_SCHUR;
  return SolveSideBySide(options, bundle, Build);
}
