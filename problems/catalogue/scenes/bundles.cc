#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>

#include "ceres/manifold.h"
#include "ceres/product_manifold.h"
#include "ceres/rotation.h"
#include "problems/catalogue/files/images.h"
#include "problems/catalogue/files/readers.h"
#include "problems/catalogue/scenes/indexed_rows.h"
#include "problems/catalogue/scenes/scenes.h"

namespace ceres_ext::catalogue {
namespace {

constexpr int kBalCameraSize = 9;
constexpr int kBalFocalLength = 6;

// The point in the frame of a camera that starts with a rotation of that many
// numbers, and a translation.
template <int kRotationSize, typename T>
std::array<T, 3> InCamera(const T* camera, const T* point) {
  std::array<T, 3> p;
  if constexpr (kRotationSize == 3) {
    ceres::AngleAxisRotatePoint(camera, point, p.data());
  } else {
    ceres::UnitQuaternionRotatePoint(camera, point, p.data());
  }
  for (int i = 0; i < 3; ++i) p[i] += camera[kRotationSize + i];
  return p;
}

// The camera ends with f, k1 and k2, and looks down its negative z axis.
template <int kRotationSize>
struct BalReprojection {
  static constexpr int kRowSize = 2;

  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* camera, const T* point,
                  T* r) const {
    const std::array<T, 3> p = InCamera<kRotationSize>(camera, point);
    const T* lens = camera + kRotationSize + 3;
    const T x = -p[0] / p[2];
    const T y = -p[1] / p[2];
    const T r2 = x * x + y * y;
    const T scale = lens[0] * (1.0 + r2 * (lens[1] + r2 * lens[2]));
    r[0] = scale * x - row[0];
    r[1] = scale * y - row[1];
    return true;
  }
};

// The lens is f, k1 and k2. `fixed` is as ReadLibmv has the intrinsics.
struct SharedLensReprojection {
  static constexpr int kRowSize = 2;

  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* camera, const T* point,
                  const T* lens, T* r) const {
    const std::array<T, 3> p = InCamera<3>(camera, point);
    const T x = p[0] / p[2];
    const T y = p[1] / p[2];
    const T r2 = x * x + y * y;
    const T radial = 1.0 + r2 * (lens[1] + r2 * (lens[2] + r2 * fixed[5]));
    const T tangential = 2.0 * (fixed[7] * x + fixed[6] * y) + radial;
    r[0] = lens[0] * (x * tangential + fixed[7] * r2) + fixed[1] - row[0];
    r[1] = lens[0] * (y * tangential + fixed[6] * r2) + fixed[2] - row[1];
    return true;
  }

  const double* fixed;
};

// `fixed` is fx, fy, cx and cy.
struct PinholeReprojection {
  static constexpr int kRowSize = 2;

  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* camera, const T* point,
                  T* r) const {
    const std::array<T, 3> p = InCamera<3>(camera, point);
    for (int i = 0; i < 2; ++i) {
      r[i] = fixed[i] * p[i] / p[2] + fixed[2 + i] - row[i];
    }
    return true;
  }

  const double* fixed;
};

// A row is the left column, the right one, and the row of the image.
struct StereoReprojection {
  static constexpr int kRowSize = 3;
  // In metres.
  static constexpr double kBaseline = 0.5371657189;

  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* camera, const T* point,
                  T* r) const {
    const std::array<T, 3> p = InCamera<3>(camera, point);
    const T scale = kFocalLength / p[2];
    r[0] = scale * p[0] + kCenterColumn - row[0];
    r[1] = scale * (p[0] - kBaseline) + kCenterColumn - row[1];
    r[2] = scale * p[1] + kCenterRow - row[2];
    return true;
  }
};

std::vector<double> WithQuaternions(const std::vector<double>& cameras) {
  std::vector<double> longer;
  for (size_t at = 0; at < cameras.size(); at += kBalCameraSize) {
    const double* camera = &cameras[at];
    longer.resize(longer.size() + 4);
    ceres::AngleAxisToQuaternion(camera, &longer[longer.size() - 4]);
    longer.insert(longer.end(), camera + 3, camera + kBalCameraSize);
  }
  return longer;
}

// The parameters are the points, the cameras, and a shared lens.
IndexedRows TableOf(Bundle bundle, BundleKind kind) {
  size_t camera_size = kind >= BundleKind::kLibmv ? 6 : kBalCameraSize;
  if (kind == BundleKind::kBalWithQuaternions) {
    bundle.cameras = WithQuaternions(bundle.cameras);
    ++camera_size;
  }
  IndexedRows table;
  table.arguments = {
      {bundle.points.size(), camera_size, bundle.cameras.size() / camera_size},
      {0, 3, bundle.points.size() / 3}};
  table.start = std::move(bundle.points);
  table.start.insert(table.start.end(), bundle.cameras.begin(),
                     bundle.cameras.end());
  table.rows = std::move(bundle.pixels);
  if (kind != BundleKind::kLibmv) {
    table.indices = std::move(bundle.indices);
    return table;
  }
  table.arguments.push_back({table.start.size(), 3, 1});
  for (const int i : {0, 3, 4}) table.start.push_back(bundle.intrinsics[i]);
  for (size_t i = 0; i < bundle.indices.size(); i += 2) {
    table.indices.insert(table.indices.end(),
                         {bundle.indices[i], bundle.indices[i + 1], 0});
  }
  return table;
}

void BuildBundle(const IndexedRows& table, BundleKind kind, const double* fixed,
                 Form form, Workload* w) {
  const IndexedRows::Blocks& cameras = table.arguments[0];
  if (kind == BundleKind::kLibmv) {
    BuildIndexed<SharedLensReprojection, 2, 6, 3, 3>({fixed}, table, form, w);
  } else if (kind == BundleKind::kKeyframes) {
    BuildIndexed<PinholeReprojection, 2, 6, 3>({fixed}, table, form, w);
  } else if (kind == BundleKind::kStereo) {
    BuildIndexed<StereoReprojection, 3, 6, 3>({}, table, form, w);
  } else if (kind == BundleKind::kBalWithQuaternions) {
    BuildIndexed<BalReprojection<4>, 2, 10, 3>({}, table, form, w);
    auto* manifold = new ceres::ProductManifold<ceres::QuaternionManifold,
                                                ceres::EuclideanManifold<6>>;
    ForEachBlock(cameras, w, [&](double* camera) {
      w->problem.SetManifold(camera, manifold);
    });
  } else {
    BuildIndexed<BalReprojection<3>, 2, 9, 3>({}, table, form, w);
  }
  if (kind >= BundleKind::kLibmv) HoldFirstBlock(cameras, w);
  if (kind != BundleKind::kBalWithBounds) return;
  ForEachBlock(cameras, w, [&](double* camera) {
    const double given = camera[kBalFocalLength];
    w->problem.SetParameterLowerBound(camera, kBalFocalLength, 0.98 * given);
    w->problem.SetParameterUpperBound(camera, kBalFocalLength, 1.02 * given);
  });
}

Instance InstanceOf(Bundle bundle, BundleKind kind, bool is_robust) {
  // Beyond this many cameras a dense Schur complement is seldom the fastest,
  // and needs LAPACK.
  constexpr size_t kFewCameras = 500;
  const std::vector<double> fixed = bundle.intrinsics;
  const auto table =
      std::make_shared<IndexedRows>(TableOf(std::move(bundle), kind));
  table->is_robust = is_robust;
  Instance instance;
  instance.num_rows = table->num_rows();
  instance.linear_solvers = {ceres::DENSE_SCHUR, ceres::SPARSE_SCHUR,
                             ceres::ITERATIVE_SCHUR,
                             ceres::SPARSE_NORMAL_CHOLESKY};
  instance.options.linear_solver_type = table->arguments[0].count <= kFewCameras
                                            ? ceres::DENSE_SCHUR
                                            : ceres::ITERATIVE_SCHUR;
  if (table->arguments[0].count > kFewCameras &&
      ceres::IsDenseLinearAlgebraLibraryTypeAvailable(ceres::LAPACK)) {
    instance.options.dense_linear_algebra_library_type = ceres::LAPACK;
  }
  instance.build = [=](Form form, Workload* w) {
    BuildBundle(*table, kind, fixed.data(), form, w);
  };
  return instance;
}

Instance MakeRing(int64_t num_observations, int num_cameras) {
  constexpr int kTrack = 5;
  const auto num_points =
      static_cast<int>(std::max<int64_t>(1, num_observations / kTrack));
  num_cameras = std::max(num_cameras, kTrack);
  Bundle truth;
  Bundle bundle;
  Draws draws;
  const auto add = [&](std::vector<double> Bundle::*part, double value,
                       double initial_error) {
    (truth.*part).push_back(value);
    (bundle.*part).push_back(value + draws.Normal(initial_error));
  };
  for (int i = 0; i < num_cameras; ++i) {
    const double heading = 2 * M_PI * (i + 0.5) / num_cameras - M_PI;
    for (const double angle : {draws.Normal(0.1), heading, 0.0}) {
      add(&Bundle::cameras, angle, 0.02);
    }
    for (const double shift : {0.0, 0.0, -draws.Uniform(3, 4)}) {
      add(&Bundle::cameras, shift, 0.05);
    }
    add(&Bundle::cameras, 500, 10);
    for (const double k : {-0.1, 0.02}) add(&Bundle::cameras, k, 0.01);
  }
  const int stride = std::max(1, num_cameras / 20);
  for (int point = 0; point < num_points; ++point) {
    for (int j = 0; j < 3; ++j)
      add(&Bundle::points, draws.Uniform(-1, 1), 0.05);
    for (int k = 0, camera = point; k < kTrack; ++k) {
      camera = (camera + 1 + static_cast<int>(draws.Uniform(0, stride))) %
               num_cameras;
      const std::array<double, 2> origin = {};
      std::array<double, 2> pixel = {};
      BalReprojection<3>()(origin.data(),
                           &truth.cameras[kBalCameraSize * camera],
                           &truth.points[3 * point], pixel.data());
      for (const double x : pixel)
        bundle.pixels.push_back(x + draws.Normal(0.5));
      bundle.indices.insert(bundle.indices.end(), {camera, point});
    }
  }
  return InstanceOf(std::move(bundle), BundleKind::kBal, /*is_robust=*/false);
}

}  // namespace

bool MakeBundle(const std::string& folder, const std::string& file,
                BundleKind kind, bool is_robust, Instances* instances,
                std::string* error) {
  const std::string path = folder + "/" + file;
  Bundle bundle;
  if (!(kind == BundleKind::kLibmv       ? ReadLibmv(path, &bundle, error)
        : kind == BundleKind::kKeyframes ? ReadKeyframes(path, &bundle, error)
        : kind == BundleKind::kStereo
            ? ReadStereo(folder + "/stereo_poses.txt", path, &bundle, error)
            : ReadBal(path, &bundle, error))) {
    return false;
  }
  instances->push_back(InstanceOf(std::move(bundle), kind, is_robust));
  return true;
}

Instance MakeRingOfCameras(int64_t num_observations) {
  return MakeRing(num_observations,
                  static_cast<int>(std::sqrt(num_observations / 20.0)));
}

Instance MakeThousandCameras(int64_t num_observations) {
  return MakeRing(num_observations, 1000);
}

}  // namespace ceres_ext::catalogue
