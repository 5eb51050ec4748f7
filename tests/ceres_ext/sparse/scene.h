// A synthetic bundle.

#ifndef TESTS_CERES_EXT_SPARSE_SCENE_H_
#define TESTS_CERES_EXT_SPARSE_SCENE_H_

#include <cstdint>
#include <vector>

#include "ceres/rotation.h"
#include "ceres_ext/autodiff_indexed_array.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {

// A pinhole with a shared focal length. A pose is an angle-axis rotation and a
// translation.
struct Pixel {
  template <typename T>
  bool operator()(const T* row, const T* focal, const T* pose, const T* point,
                  T* residual) const {
    T p[3];
    ceres::AngleAxisRotatePoint(pose, point, p);
    const T scale = *focal / (p[2] + pose[5]);
    for (int i = 0; i < 2; ++i)
      residual[i] = scale * (p[i] + pose[3 + i]) - row[i];
    return true;
  }
};
using PixelArray = AutoDiffIndexedArray<Pixel, 2, 2, 1, 6, 3>;

// Each point is seen by three cameras, with a pixel of noise. The first camera
// is not rotated, and so takes a path of its own through the functor. The first
// `num_far` points are seen with a parallax of the wrong sign, so that their
// least cost is at infinity.
struct Scene {
  Scene(int num_cameras, int num_points, uint64_t seed = 1, int num_far = 0);

  int num_rows() const { return static_cast<int>(pixels.size() / 2); }
  PixelArray* NewArray(const ceres::LossFunction* loss = nullptr) const {
    return new PixelArray(new Pixel, pixels.data(), indices.data(), num_rows(),
                          loss);
  }
  // As one residual block, or as one for each row.
  PixelArray* Add(bool as_array, const ceres::LossFunction* loss = nullptr);

  std::vector<double> pixels;
  std::vector<int32_t> indices;
  Workload w;
  std::vector<double*> focals;
  std::vector<double*> poses;
  std::vector<double*> points;
};

// Ceres's trust region, with SPARSE_SCHUR.
Solver::Options CeresOptions(Solver::Options options = {});

}  // namespace ceres_ext::test

#endif  // TESTS_CERES_EXT_SPARSE_SCENE_H_
