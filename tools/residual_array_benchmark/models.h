// Each model is an autodiff functor of a row and two parameter blocks, and has
// a class Analytic that gives the same residuals with derivatives by hand.
//
// Analytic takes its steps in tangent space, with a rotation vector applied
// from the left. It writes the transpose of the Jacobian.

#ifndef TOOLS_RESIDUAL_ARRAY_BENCHMARK_MODELS_H_
#define TOOLS_RESIDUAL_ARRAY_BENCHMARK_MODELS_H_

#include <algorithm>
#include <cmath>

#include "Eigen/Geometry"
#include "ceres/rotation.h"
#include "ceres_ext/image_interpolator.h"
#include "tools/geometry/images.h"

namespace ceres_ext::tools {

template <typename T>
Eigen::Map<const Eigen::Matrix<T, 3, 1>> Vector3At(const T* values) {
  return Eigen::Map<const Eigen::Matrix<T, 3, 1>>(values);
}

inline Eigen::Quaterniond TurnOf(const double* vector) {
  double q[4];
  ceres::AngleAxisToQuaternion(vector, q);
  return {q[0], q[1], q[2], q[3]};
}

// The sizes of the residual, the row and the blocks, and of a step of the
// first block.
template <int kResidualCount, int kRowCount, int kFirstCount, int kSecondCount,
          int kFirstStepCount = kFirstCount>
struct Sizes {
  static constexpr int kResiduals = kResidualCount;
  static constexpr int kRowSize = kRowCount;
  static constexpr int kFirst = kFirstCount;
  static constexpr int kSecond = kSecondCount;
  static constexpr int kFirstStep = kFirstStepCount;
  using Residual = Eigen::Matrix<double, kResiduals, 1>;
  using Transposed = Eigen::Matrix<double, kFirstStep + kSecond, kResiduals>;

  static void MoveFirst(const double* step, double* x) {
    for (int i = 0; i < kFirst; ++i) x[i] += step[i];
  }
  static void MoveSecond(const double* step, double* x) {
    for (int i = 0; i < kSecond; ++i) x[i] += step[i];
  }
};

// A quaternion with its real part last, and a shift. Rows start with a point.
template <int kResidualCount, int kRowCount>
struct PoseModel : Sizes<kResidualCount, kRowCount, 4, 3, 3> {
  template <typename Entry, typename T>
  static Eigen::Matrix<T, 3, 1> Moved(const Entry* row, const T* q,
                                      const T* shift) {
    return Eigen::Quaternion<T>(q) * Vector3At(row).template cast<T>() +
           Vector3At(shift);
  }

  static void MoveFirst(const double* step, double* x) {
    Eigen::Map<Eigen::Quaterniond> q(x);
    q = TurnOf(step) * q;
  }
};

struct RigidMotion {
  RigidMotion(const double* q, const double* t)
      : rotation(Eigen::Quaterniond(q)), shift(t) {}
  Eigen::Matrix3d rotation;
  Eigen::Vector3d shift;
};

// The transposed derivative of a moved point, given the turned one.
inline Eigen::Matrix<double, 6, 3> PointDerivative(const Eigen::Vector3d& p) {
  Eigen::Matrix<double, 6, 3> j;
  j << 0, -p.z(), p.y(), p.z(), 0, -p.x(), -p.y(), p.x(), 0, 1, 0, 0, 0, 1, 0,
      0, 0, 1;
  return j;
}

// Rows: a point and its match.
struct PointModel : PoseModel<3, 6> {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* q, const T* shift, T* r) const {
    Eigen::Matrix<T, 3, 1>::Map(r) = Moved(row, q, shift) - Vector3At(row + 3);
    return true;
  }

  struct Analytic : RigidMotion {
    Analytic(const PointModel& /*model*/, const double* q, const double* t)
        : RigidMotion(q, t) {}
    void operator()(const double* row, Residual* r, Transposed* j) const {
      const Eigen::Vector3d p = rotation * Vector3At(row);
      *r = p + shift - Vector3At(row + 3);
      *j = PointDerivative(p);
    }
  };
};

// Rows: a PlaneMatch.
struct PlaneModel : PoseModel<1, 7> {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* q, const T* shift, T* r) const {
    *r = Vector3At(row + 3).dot(Moved(row, q, shift)) + row[6];
    return true;
  }

  struct Analytic : RigidMotion {
    Analytic(const PlaneModel& /*model*/, const double* q, const double* t)
        : RigidMotion(q, t) {}
    void operator()(const double* row, Residual* r, Transposed* j) const {
      const Eigen::Vector3d p = rotation * Vector3At(row);
      const Eigen::Vector3d normal = Vector3At(row + 3);
      (*r)[0] = normal.dot(p + shift) + row[6];
      j->head<3>() = p.cross(normal);
      j->tail<3>() = normal;
    }
  };
};

// Rows: a SurfaceMatch.
struct SurfaceModel : PoseModel<3, 15> {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* q, const T* shift, T* r) const {
    Eigen::Matrix<T, 3, 1>::Map(r) =
        Eigen::Matrix<Entry, 3, 3>::Map(row + 6) *
        (Moved(row, q, shift) - Vector3At(row + 3));
    return true;
  }

  struct Analytic : RigidMotion {
    Analytic(const SurfaceModel& /*model*/, const double* q, const double* t)
        : RigidMotion(q, t) {}
    void operator()(const double* row, Residual* r, Transposed* j) const {
      const Eigen::Vector3d p = rotation * Vector3At(row);
      const auto weight = Eigen::Matrix3d::Map(row + 6);
      *r = weight * (p + shift - Vector3At(row + 3));
      for (int k = 0; k < 3; ++k) {
        const Eigen::Vector3d w = weight.row(k);
        j->col(k).head<3>() = p.cross(w);
        j->col(k).tail<3>() = w;
      }
    }
  };
};

// Rows: a LitPoint.
struct ImageModel : PoseModel<1, 4> {
  explicit ImageModel(const ImageLevel& level)
      : level(&level),
        image(level.next.pixels.data(), level.next.height, level.next.width) {}

  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* q, const T* shift, T* r) const {
    const Eigen::Matrix<T, 3, 1> p = Moved(row, q, shift);
    const T scale = level->focal_length / p.z();
    image.Evaluate(scale * p.y() + level->center_row,
                   scale * p.x() + level->center_column, r);
    *r -= row[3];
    return true;
  }

  struct Analytic : RigidMotion {
    Analytic(const ImageModel& model, const double* q, const double* t)
        : RigidMotion(q, t), level(*model.level) {}

    void operator()(const double* row, Residual* r, Transposed* j) const {
      const Eigen::Vector3d turned = rotation * Vector3At(row);
      const Eigen::Vector3d p = turned + shift;
      const double inverse = 1.0 / p.z();
      const double scale = level.focal_length * inverse;
      const Eigen::Vector3d f = Sample(scale * p.y() + level.center_row,
                                       scale * p.x() + level.center_column);
      (*r)[0] = f[0] - row[3];
      const Eigen::Vector3d g =
          scale *
          Eigen::Vector3d(f[2], f[1], -inverse * (f[2] * p.x() + f[1] * p.y()));
      j->head<3>() = turned.cross(g);
      j->tail<3>() = g;
    }

    // The weights of the Catmull-Rom spline, and their derivatives.
    static Eigen::Matrix<double, 4, 2> Weights(double t) {
      const Eigen::Array4d a(-0.5, 1.5, -1.5, 0.5);
      const Eigen::Array4d b(1.0, -2.5, 2.0, -0.5);
      const Eigen::Array4d c(-0.5, 0.0, 0.5, 0.0);
      Eigen::Matrix<double, 4, 2> w;
      w.col(0) = Eigen::Array4d(0, 1, 0, 0) + t * (c + t * (b + t * a));
      w.col(1) = c + t * (2.0 * b + 3.0 * t * a);
      return w;
    }

    // The brightness, and its derivatives down and across.
    Eigen::Vector3d Sample(double r, double c) const {
      const int width = level.next.width;
      const int height = level.next.height;
      // Truncation rounds down once the position is positive.
      r = std::max(-2.0, std::min(r, height + 1.0));
      c = std::max(-2.0, std::min(c, width + 1.0));
      const int top = static_cast<int>(r + 2) - 2;
      const int left = static_cast<int>(c + 2) - 2;
      const float* pixels = level.next.pixels.data();
      Eigen::Matrix4d patch;
      if (top >= 1 && left >= 1 && top < height - 2 && left < width - 2) {
        patch = Eigen::Matrix4f::Map(pixels + (top - 1) * width + left - 1,
                                     Eigen::OuterStride<>(width))
                    .cast<double>();
      } else {
        for (int i = 0; i < 16; ++i) {
          patch(i) = pixels[std::clamp(top - 1 + i / 4, 0, height - 1) * width +
                            std::clamp(left - 1 + i % 4, 0, width - 1)];
        }
      }
      const Eigen::Matrix<double, 4, 2> across = Weights(c - left);
      const Eigen::Matrix<double, 4, 2> line = patch * Weights(r - top);
      return {across.col(0).dot(line.col(0)), across.col(0).dot(line.col(1)),
              across.col(1).dot(line.col(0))};
    }

    const ImageLevel& level;
  };

  const ImageLevel* level;
  ImageInterpolator image;
};

// Rows: a corner of a board and its pixel. The camera is fx, fy, cx, cy, k1,
// k2, p1, p2, and the pose of a view is a rotation vector and a shift.
struct CornerModel : Sizes<2, 4, 8, 6> {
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

  static void MoveSecond(const double* step, double* pose) {
    const Eigen::AngleAxisd turn(TurnOf(step) * TurnOf(pose));
    Eigen::Vector3d::Map(pose) = turn.angle() * turn.axis();
    Eigen::Vector3d::Map(pose + 3) += Vector3At(step + 3);
  }

  struct Analytic {
    Analytic(const CornerModel& /*model*/, const double* camera,
             const double* pose)
        : c(camera), rotation(TurnOf(pose)), shift(pose + 3) {}

    void operator()(const double* row, Residual* r, Transposed* j) const {
      const Eigen::Vector3d p =
          row[0] * rotation.col(0) + row[1] * rotation.col(1);
      const double inverse = 1.0 / (p.z() + shift.z());
      const double x = (p.x() + shift.x()) * inverse;
      const double y = (p.y() + shift.y()) * inverse;
      const double r2 = x * x + y * y;
      const double radial = 1.0 + r2 * (c[4] + r2 * c[5]);
      const double xy = 2.0 * x * y;
      const double xx = r2 + 2.0 * x * x;
      const double yy = r2 + 2.0 * y * y;
      const double u = x * radial + c[6] * xy + c[7] * xx;
      const double v = y * radial + c[7] * xy + c[6] * yy;
      *r = {c[0] * u + c[2] - row[2], c[1] * v + c[3] - row[3]};

      const double growth = 2.0 * (c[4] + 2.0 * r2 * c[5]);
      const double ux = radial + growth * x * x + 2 * c[6] * y + 6 * c[7] * x;
      const double uy = growth * x * y + 2 * c[6] * x + 2 * c[7] * y;
      const double vy = radial + growth * y * y + 2 * c[7] * x + 6 * c[6] * y;
      const Eigen::Vector3d gu =
          c[0] * inverse * Eigen::Vector3d(ux, uy, -ux * x - uy * y);
      const Eigen::Vector3d gv =
          c[1] * inverse * Eigen::Vector3d(uy, vy, -uy * x - vy * y);
      j->col(0) << u, 0, 1, 0, c[0] * x * r2, c[0] * x * r2 * r2, c[0] * xy,
          c[0] * xx, p.cross(gu), gu;
      j->col(1) << 0, v, 0, 1, c[1] * y * r2, c[1] * y * r2 * r2, c[1] * yy,
          c[1] * xy, p.cross(gv), gv;
    }

    Eigen::Matrix<double, 8, 1> c;
    Eigen::Matrix3d rotation;
    Eigen::Vector3d shift;
  };
};

// Rows: a time and a value. A decaying background, and a Gaussian peak.
struct CurveModel : Sizes<1, 2, 2, 3> {
  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* decay, const T* peak, T* r) const {
    const T z = (row[0] - peak[1]) / peak[2];
    *r = decay[0] * ceres::exp(-decay[1] * row[0]) +
         peak[0] * ceres::exp(-z * z) - row[1];
    return true;
  }

  struct Analytic {
    Analytic(const CurveModel& /*model*/, const double* first,
             const double* second)
        : decay(first), peak(second), inverse_width(1.0 / second[2]) {}

    void operator()(const double* row, Residual* r, Transposed* j) const {
      const double z = (row[0] - peak[1]) * inverse_width;
      const double e = std::exp(-decay[1] * row[0]);
      const double g = std::exp(-z * z);
      const double slope = 2.0 * peak[0] * g * z * inverse_width;
      (*r)[0] = decay[0] * e + peak[0] * g - row[1];
      *j = {e, -decay[0] * row[0] * e, g, slope, slope * z};
    }

    Eigen::Vector2d decay;
    Eigen::Vector3d peak;
    double inverse_width;
  };
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_RESIDUAL_ARRAY_BENCHMARK_MODELS_H_
