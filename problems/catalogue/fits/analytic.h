// The models of fit.h with derivatives by hand. Each takes its steps in tangent
// space, with a rotation vector applied from the left, and writes the transpose
// of the Jacobian.

#ifndef PROBLEMS_CATALOGUE_FITS_ANALYTIC_H_
#define PROBLEMS_CATALOGUE_FITS_ANALYTIC_H_

#include <algorithm>
#include <cmath>

#include "Eigen/Geometry"
#include "problems/catalogue/fits/fit.h"

namespace ceres_ext::catalogue {

inline Eigen::Map<const Eigen::Vector3d> Vector3At(const double* values) {
  return Eigen::Map<const Eigen::Vector3d>(values);
}

inline Eigen::Quaterniond TurnOf(const double* vector) {
  const double angle = Vector3At(vector).norm();
  const double scale = angle > 0.0 ? std::sin(angle / 2) / angle : 0.5;
  return {std::cos(angle / 2), scale * vector[0], scale * vector[1],
          scale * vector[2]};
}

// kFirstStep is the size of a step of the first block.
template <typename Sizes, int kFirstStepCount = Sizes::kFirst>
struct Analytic : Sizes {
  static constexpr int kFirstStep = kFirstStepCount;
  using Residual = Eigen::Matrix<double, Sizes::kResiduals, 1>;
  using Transposed =
      Eigen::Matrix<double, kFirstStep + Sizes::kSecond, Sizes::kResiduals>;

  static void MoveFirst(const double* step, double* x) {
    for (int i = 0; i < Sizes::kFirst; ++i) x[i] += step[i];
  }
  static void MoveSecond(const double* step, double* x) {
    for (int i = 0; i < Sizes::kSecond; ++i) x[i] += step[i];
  }
};

template <typename Sizes>
struct AnalyticPose : Analytic<Sizes, 3> {
  AnalyticPose(const Fit& /*fit*/, const double* q, const double* t)
      : rotation(Eigen::Quaterniond(q)), shift(t) {}

  static void MoveFirst(const double* step, double* x) {
    Eigen::Map<Eigen::Quaterniond> q(x);
    q = TurnOf(step) * q;
  }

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

struct AnalyticPoint : AnalyticPose<PointSizes> {
  using AnalyticPose::AnalyticPose;

  void operator()(const double* row, Residual* r, Transposed* j) const {
    const Eigen::Vector3d p = rotation * Vector3At(row);
    *r = p + shift - Vector3At(row + 3);
    *j = PointDerivative(p);
  }
};

struct AnalyticPlane : AnalyticPose<PlaneSizes> {
  using AnalyticPose::AnalyticPose;

  void operator()(const double* row, Residual* r, Transposed* j) const {
    const Eigen::Vector3d p = rotation * Vector3At(row);
    const Eigen::Vector3d normal = Vector3At(row + 3);
    (*r)[0] = normal.dot(p + shift) + row[6];
    j->head<3>() = p.cross(normal);
    j->tail<3>() = normal;
  }
};

struct AnalyticSurface : AnalyticPose<SurfaceSizes> {
  using AnalyticPose::AnalyticPose;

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

struct AnalyticImage : AnalyticPose<ImageSizes> {
  AnalyticImage(const Fit& fit, const double* q, const double* t)
      : AnalyticPose(fit, q, t), level(*fit.level) {}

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

struct AnalyticCorner : Analytic<CornerSizes> {
  static void MoveSecond(const double* step, double* pose) {
    const Eigen::AngleAxisd turn(TurnOf(step) * TurnOf(pose));
    Eigen::Vector3d::Map(pose) = turn.angle() * turn.axis();
    Eigen::Vector3d::Map(pose + 3) += Vector3At(step + 3);
  }

  AnalyticCorner(const Fit& /*fit*/, const double* camera, const double* pose)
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

struct AnalyticCurve : Analytic<CurveSizes> {
  AnalyticCurve(const Fit& /*fit*/, const double* first, const double* second)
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

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_FITS_ANALYTIC_H_
