// The functors of the fits, as residual blocks and as arrays.

#include <array>

#include "ceres/autodiff_cost_function.h"
#include "ceres/manifold.h"
#include "ceres/rotation.h"
#include "ceres_ext/autodiff_residual_array.h"
#include "ceres_ext/image_interpolator.h"
#include "problems/catalogue/fits/fit.h"
#include "problems/catalogue/quaternions.h"

namespace ceres_ext::catalogue {
namespace {

// The point that a row starts with, after a turn and a shift.
template <typename Entry, typename T>
std::array<T, 3> Moved(const Entry* row, const T* q, const T* shift) {
  std::array<T, 3> p = Turned(q, row);
  for (int i = 0; i < 3; ++i) p[i] += shift[i];
  return p;
}

struct PointModel : PointSizes {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* q, const T* shift, T* r) const {
    const std::array<T, 3> p = Moved(row, q, shift);
    for (int i = 0; i < 3; ++i) r[i] = p[i] - row[3 + i];
    return true;
  }
};

struct PlaneModel : PlaneSizes {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* q, const T* shift, T* r) const {
    const std::array<T, 3> p = Moved(row, q, shift);
    *r = row[3] * p[0] + row[4] * p[1] + row[5] * p[2] + row[6];
    return true;
  }
};

struct SurfaceModel : SurfaceSizes {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* q, const T* shift, T* r) const {
    std::array<T, 3> p = Moved(row, q, shift);
    for (int i = 0; i < 3; ++i) p[i] -= row[3 + i];
    for (int i = 0; i < 3; ++i) {
      r[i] = row[6 + i] * p[0] + row[9 + i] * p[1] + row[12 + i] * p[2];
    }
    return true;
  }
};

struct ImageModel : ImageSizes {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* q, const T* shift, T* r) const {
    const std::array<T, 3> p = Moved(row, q, shift);
    const T scale = level->focal_length / p[2];
    const ImageInterpolator image(level->next.pixels.data(), level->next.height,
                                  level->next.width);
    image.Evaluate(scale * p[1] + level->center_row,
                   scale * p[0] + level->center_column, r);
    *r -= row[3];
    return true;
  }

  const ImageLevel* level = nullptr;
};

struct CornerModel : CornerSizes {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* c, const T* pose, T* r) const {
    const T corner[3] = {T(row[0]), T(row[1]), T(0.0)};
    T p[3];
    ceres::AngleAxisRotatePoint(pose, corner, p);
    const T depth = p[2] + pose[5];
    const T x = (p[0] + pose[3]) / depth;
    const T y = (p[1] + pose[4]) / depth;
    const T r2 = x * x + y * y;
    const T radial = 1.0 + r2 * (c[4] + r2 * c[5]);
    const T xy = 2.0 * x * y;
    const T u = x * radial + c[6] * xy + c[7] * (r2 + 2.0 * x * x);
    const T v = y * radial + c[7] * xy + c[6] * (r2 + 2.0 * y * y);
    r[0] = c[0] * u + c[2] - row[2];
    r[1] = c[1] * v + c[3] - row[3];
    return true;
  }
};

struct CurveModel : CurveSizes {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* decay, const T* peak, T* r) const {
    const T z = (row[0] - peak[1]) / peak[2];
    *r = decay[0] * ceres::exp(-decay[1] * row[0]) +
         peak[0] * ceres::exp(-z * z) - row[1];
    return true;
  }
};

template <typename M>
M ModelOf([[maybe_unused]] const Fit& fit) {
  M model;
  if constexpr (std::is_same_v<M, ImageModel>) model.level = fit.level.get();
  return model;
}

template <typename M>
void EvaluateRow(const Fit& fit, const double* row, const double* first,
                 const double* second, double* residuals) {
  ModelOf<M>(fit)(row, first, second, residuals);
}

template <typename M>
void BuildFit(const Fit& fit, Form form, Workload* w) {
  const M model = ModelOf<M>(fit);
  w->x = fit.start;
  w->loss = fit.loss.Make();
  if (M::kFirst == 4) {
    w->problem.AddParameterBlock(w->x.data(), 4,
                                 new ceres::EigenQuaternionManifold);
  }
  for (size_t view = 0; view < fit.views.size(); ++view) {
    const double* rows = fit.views[view].data();
    const int64_t num_rows = M::NumRows(fit.views[view]);
    double* second = &w->x[M::SecondBlock(view)];
    if (form == Form::kArrays) {
      w->problem.AddResidualBlock(
          new AutoDiffResidualArray<AllRows<M>, M::kResiduals, M::kRowSize,
                                    M::kFirst, M::kSecond>(
              new AllRows<M>{model}, rows, num_rows, w->loss.get()),
          nullptr, w->x.data(), second);
      continue;
    }
    for (int64_t i = 0; i < num_rows; ++i) {
      w->problem.AddResidualBlock(
          new ceres::AutoDiffCostFunction<OneRow<M>, M::kResiduals, M::kFirst,
                                          M::kSecond>(
              new OneRow<M>(model, rows + i * M::kRowSize)),
          w->loss.get(), w->x.data(), second);
    }
  }
}

template <typename M>
constexpr FitFunctions kFunctions = {M::kResiduals, M::kRowSize, EvaluateRow<M>,
                                     BuildFit<M>};

}  // namespace

FitFunctions FunctionsOf(Fit::Kind kind) {
  // In the order of Fit::Kind.
  constexpr std::array kAll = {
      kFunctions<PointModel>, kFunctions<PlaneModel>,  kFunctions<SurfaceModel>,
      kFunctions<ImageModel>, kFunctions<CornerModel>, kFunctions<CurveModel>};
  return kAll[static_cast<int>(kind)];
}

}  // namespace ceres_ext::catalogue
