#include "tests/ceres_ext/covariance/scenes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "ceres/autodiff_cost_function.h"
#include "ceres/manifold.h"
#include "ceres/rotation.h"
#include "ceres_ext/autodiff_residual_array.h"

namespace ceres_ext::test {
namespace {

ceres::Problem::Options Borrowing() {
  ceres::Problem::Options options;
  options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  options.manifold_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  return options;
}

// Each functor has a row of six numbers, and two parameter blocks.
constexpr int kRowSize = 6;

template <typename Functor>
struct OnOneRow {
  template <typename T>
  bool operator()(const T* a, const T* b, T* r) const {
    std::array<T, kRowSize> entries;
    for (int i = 0; i < kRowSize; ++i) entries[i] = T(row[i]);
    return Functor()(entries.data(), a, b, r);
  }
  const double* row;
};

template <typename Functor, int kResiduals, int kSizeOfA, int kSizeOfB>
void AddTerms(std::vector<double> given, double* a, double* b, Scene* scene) {
  const auto& rows = scene->numbers.emplace_back(std::move(given));
  const auto count = static_cast<int64_t>(rows.size() / kRowSize);
  for (ceres::Problem* problem : {&scene->ours, &scene->plain}) {
    if (problem == &scene->ours && scene->uses_arrays) {
      problem->AddResidualBlock(
          new AutoDiffResidualArray<Functor, kResiduals, kRowSize, kSizeOfA,
                                    kSizeOfB>(new Functor, rows.data(), count,
                                              scene->loss.get()),
          nullptr, a, b);
      continue;
    }
    for (int64_t i = 0; i < count; ++i) {
      problem->AddResidualBlock(
          new ceres::AutoDiffCostFunction<OnOneRow<Functor>, kResiduals,
                                          kSizeOfA, kSizeOfB>(
              new OnOneRow<Functor>{&rows[i * kRowSize]}),
          scene->loss.get(), a, b);
    }
  }
}

struct Linear {
  template <typename T>
  bool operator()(const T* row, const T* a, const T* b, T* r) const {
    r[0] =
        row[0] * a[0] + row[1] * a[1] + row[2] * b[0] + row[3] * b[1] - row[4];
    return true;
  }
};

struct Pixel {
  template <typename T>
  bool operator()(const T* row, const T* camera, const T* point, T* r) const {
    T q[3];
    ceres::AngleAxisRotatePoint(camera, point, q);
    for (int i = 0; i < 2; ++i) {
      r[i] = 2.0 * (q[i] + camera[3 + i]) / (q[2] + camera[5]) - row[i];
    }
    return true;
  }
};

// A point in the moving frame, and a normal in the fixed one.
struct Distance {
  template <typename T>
  bool operator()(const T* row, const T* q, const T* shift, T* r) const {
    T point[3];
    ceres::UnitQuaternionRotatePoint(q, row, point);
    r[0] = T(0.0);
    for (int i = 0; i < 3; ++i) r[0] += row[3 + i] * (point[i] + shift[i]);
    return true;
  }
};

// Each edge measures differences, so the network floats unless a node is held.
void MakeNetwork(Scene* scene) {
  Random& random = scene->random;
  const int count = random.Integer(2, 40);
  const double spread = random.Chance(0.5) ? 0 : random.Uniform(0, 15);
  std::vector<double> units;
  for (int i = 0; i < count; ++i) {
    units.push_back(std::pow(10, random.Uniform(-spread, spread)));
    scene->AddBlock({random.Normal() * units[i], random.Normal() * units[i]});
  }
  for (int edge = 1; edge < 2 * count; ++edge) {
    const int i = edge < count ? edge : random.Integer(1, count - 1);
    const int j = random.Integer(0, i - 1);
    std::vector<double> rows;
    for (int k = random.Integer(2, 6); k > 0; --k) {
      const double u = random.Normal();
      const double v = random.Normal();
      rows.insert(rows.end(), {u / units[i], v / units[i], -u / units[j],
                               -v / units[j], random.Normal(), 0});
    }
    AddTerms<Linear, 1, 2, 2>(rows, scene->blocks[i], scene->blocks[j], scene);
  }
  scene->is_singular = random.Chance(0.3);
  if (!scene->is_singular) scene->HoldConstant(scene->blocks[count / 2]);
  if (random.Chance(0.3)) scene->AddBlock({1, 2, 3});
}

}  // namespace

Scene::Scene(uint64_t seed)
    : random(seed), ours(Borrowing()), plain(Borrowing()) {}

double* Scene::AddBlock(std::vector<double> values, ceres::Manifold* manifold) {
  const auto size = static_cast<int>(values.size());
  blocks.push_back(numbers.emplace_back(std::move(values)).data());
  manifolds.emplace_back(manifold);
  ours.AddParameterBlock(blocks.back(), size, manifold);
  plain.AddParameterBlock(blocks.back(), size, manifold);
  return blocks.back();
}

void Scene::HoldConstant(double* block) {
  ours.SetParameterBlockConstant(block);
  plain.SetParameterBlockConstant(block);
}

std::vector<const double*> Scene::Listed() const {
  return {blocks.begin(), blocks.end()};
}

void MakePolynomial(int degree, const std::vector<double>& times,
                    Scene* scene) {
  // Each term is about 1, and their sum about 0.
  const double t0 = times.back();
  double* low = scene->AddBlock({1, -1 / t0});
  double* high = scene->AddBlock(
      {1 / (t0 * t0), -1 / (t0 * t0 * t0)},
      degree == 2 ? new ceres::SubsetManifold(2, {1}) : nullptr);
  if (degree == 1) scene->HoldConstant(high);
  std::vector<double> rows;
  for (const double t : times) {
    rows.insert(rows.end(),
                {1, t, t * t, t * t * t, scene->random.Normal(), 0});
  }
  AddTerms<Linear, 1, 2, 2>(rows, low, high, scene);
}

void MakeBundle(int num_points, bool fixes_scale, Scene* scene) {
  const auto u = [&] { return scene->random.Uniform(-1, 1); };
  for (int i = 0; i < 4; ++i) {
    scene->AddBlock({0.1 * u(), 0.1 * u(), 0.1 * u(), u(), u(), u()});
  }
  for (int k = 0; k < num_points; ++k) {
    double* point = scene->AddBlock({3 * u(), 3 * u(), 10 + 2 * u()});
    for (int i = 0; i < 4; ++i) {
      if (k >= 6 && k % 4 == i) continue;
      AddTerms<Pixel, 2, 6, 3>({u(), u(), 0, 0, 0, 0}, scene->blocks[i], point,
                               scene);
    }
  }
  scene->HoldConstant(scene->blocks[0]);
  if (fixes_scale) scene->HoldConstant(scene->blocks[1]);
  scene->is_singular = !fixes_scale;
}

double* AddPoint(double depth, const std::vector<int>& cameras, Scene* scene) {
  const auto u = [&] { return scene->random.Uniform(-0.3, 0.3); };
  double* point = scene->AddBlock({depth * u(), depth * u(), depth});
  for (const int i : cameras) {
    AddTerms<Pixel, 2, 6, 3>({u(), u(), 0, 0, 0, 0}, scene->blocks[i], point,
                             scene);
  }
  return point;
}

void MakeRegistration(Surface surface, double offset, Scene* scene) {
  Random& random = scene->random;
  // The surface is symmetric about the origin of the fixed frame, or its z.
  const std::vector<double> turn = random.Normals(3);
  std::vector<double> q(4);
  ceres::AngleAxisToQuaternion(turn.data(), q.data());
  const std::array<double, 4> back = {q[0], -q[1], -q[2], -q[3]};
  std::vector<double> rows;
  for (int i = random.Integer(10, 600); i > 0; --i) {
    std::vector<double> point = random.Normals(3);
    std::vector<double> normal = point;
    if (surface == Surface::kRough) normal = random.Normals(3);
    if (surface == Surface::kPlane) normal = {0.6, 0.0, 0.8};
    if (surface == Surface::kCylinder) normal[2] = 0;
    if (surface == Surface::kRough) point[0] += offset;
    rows.resize(rows.size() + 3);
    ceres::UnitQuaternionRotatePoint(back.data(), point.data(),
                                     &rows[rows.size() - 3]);
    rows.insert(rows.end(), normal.begin(), normal.end());
  }
  double* rotation = scene->AddBlock(q, new ceres::QuaternionManifold);
  // With z held, only a rotation is free on a cylinder.
  double* shift = scene->AddBlock({-offset, 0.1, 0.2},
                                  surface == Surface::kCylinder
                                      ? new ceres::SubsetManifold(3, {2})
                                      : nullptr);
  AddTerms<Distance, 1, 4, 3>(rows, rotation, shift, scene);
  scene->is_singular = surface != Surface::kRough;
}

void MakeRandomScene(Scene* scene) {
  Random& random = scene->random;
  scene->uses_arrays = random.Chance(0.5);
  const int loss = random.Integer(0, 4);
  if (loss == 0) scene->loss = std::make_unique<ceres::HuberLoss>(0.5);
  if (loss == 1) scene->loss = std::make_unique<ceres::CauchyLoss>(2.0);
  if (loss == 2) scene->loss = std::make_unique<ceres::TolerantLoss>(1.0, 2.0);
  const int family = random.Integer(0, 3);
  if (family == 0) {
    const int degree = random.Integer(1, 3);
    const double unit = std::pow(10, random.Uniform(-3, 3));
    const double offset = std::pow(10, random.Uniform(0, 12.0 / degree));
    scene->is_singular = random.Chance(0.2);
    std::vector<double> times(random.Integer(5, 3000));
    for (size_t i = 0; i < times.size(); ++i) {
      const size_t step = scene->is_singular ? i % degree : i;
      times[i] = unit * (offset + 1.0 * step / times.size());
    }
    MakePolynomial(degree, times, scene);
  } else if (family == 1) {
    const int num_points = random.Integer(6, 40);
    MakeBundle(num_points, random.Chance(0.5), scene);
  } else if (family == 2) {
    const auto surface =
        static_cast<Surface>(std::max(random.Integer(-2, 3), 0));
    MakeRegistration(
        surface,
        surface == Surface::kRough ? std::pow(10, random.Uniform(0, 7)) : 0,
        scene);
  } else {
    MakeNetwork(scene);
  }
}

}  // namespace ceres_ext::test
