#include "tests/ceres_ext/sparse/scene.h"

namespace ceres_ext::test {

Scene::Scene(int num_cameras, int num_points, uint64_t seed, int num_far) {
  Random random(seed);
  w.x.resize(1 + 6 * num_cameras + 3 * num_points);
  w.x[0] = 500;
  focals = {w.x.data()};
  for (int c = 0; c < num_cameras; ++c) {
    double* pose = poses.emplace_back(&w.x[1 + 6 * c]);
    for (int i = 0; c > 0 && i < 6; ++i) {
      pose[i] = (i < 3 ? 0.1 : 1.0) * random.Normal();
    }
  }
  for (int p = 0; p < num_points; ++p) {
    double* point = points.emplace_back(&w.x[1 + 6 * num_cameras + 3 * p]);
    const double depth = p < num_far ? -300 : random.Uniform(8, 14);
    point[0] = depth * random.Uniform(-0.5, 0.5);
    point[1] = depth * random.Uniform(-0.5, 0.5);
    point[2] = depth;
    for (int k = 0, c = random.Integer(0, num_cameras - 1); k < 3; ++k) {
      const double noise[2] = {random.Normal(), random.Normal()};
      double pixel[2];
      Pixel()(noise, focals[0], poses[c], point, pixel);
      pixels.insert(pixels.end(), pixel, pixel + 2);
      indices.insert(indices.end(), {0, c, p});
      c = (c + random.Integer(1, (num_cameras - 1) / 2)) % num_cameras;
    }
    for (int i = 0; i < 3; ++i) {
      point[i] = (p < num_far ? -point[i] : point[i]) + 0.05 * random.Normal();
    }
  }
  for (int c = 1; c < num_cameras; ++c) {
    for (int i = 0; i < 6; ++i) poses[c][i] += 0.005 * random.Normal();
  }
}

PixelArray* Scene::Add(bool as_array, const ceres::LossFunction* loss) {
  PixelArray* array = NewArray(loss);
  if (as_array) {
    array->AddTo(&w.problem, focals, poses, points);
  } else {
    array->AddRowsTo(&w.problem, focals, poses, points);
  }
  return array;
}

Solver::Options CeresOptions(Solver::Options options) {
  options.minimizer = TRUST_REGION;
  options.linear_solver_type = ceres::SPARSE_SCHUR;
  return options;
}

}  // namespace ceres_ext::test
