// A fit has many rows on few parameters. Its first parameter block is shared,
// and each of its views has rows and a second block of its own.

#ifndef PROBLEMS_CATALOGUE_FITS_FIT_H_
#define PROBLEMS_CATALOGUE_FITS_FIT_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "problems/catalogue/files/images.h"
#include "problems/catalogue/instance.h"
#include "problems/catalogue/rows.h"

namespace ceres_ext::catalogue {

template <int kResidualCount, int kRowCount, int kFirstCount, int kSecondCount>
struct FitSizes {
  static constexpr int kResiduals = kResidualCount;
  static constexpr int kRowSize = kRowCount;
  static constexpr int kFirst = kFirstCount;
  static constexpr int kSecond = kSecondCount;

  static size_t SecondBlock(size_t view) { return kFirst + view * kSecond; }
  static int64_t NumRows(const std::vector<double>& view) {
    return static_cast<int64_t>(view.size()) / kRowSize;
  }
};

// The blocks of these are a quaternion, with its real part last, and a shift.
// Their rows are a point and its match, a PlaneMatch, a SurfaceMatch and a
// LitPoint.
using PointSizes = FitSizes<3, 6, 4, 3>;
using PlaneSizes = FitSizes<1, 7, 4, 3>;
using SurfaceSizes = FitSizes<3, 15, 4, 3>;
using ImageSizes = FitSizes<1, 4, 4, 3>;
// A row is a corner of a board and its pixel. The camera is fx, fy, cx, cy, k1,
// k2, p1, p2, and the pose of a view is a rotation vector and a shift.
using CornerSizes = FitSizes<2, 4, 8, 6>;
// A row is a time and a value. The blocks are a decaying background and a
// Gaussian peak.
using CurveSizes = FitSizes<1, 2, 2, 3>;

struct Fit {
  enum class Kind { kPoint, kPlane, kSurface, kImage, kCorner, kCurve };

  Kind kind;
  std::vector<double> start;
  RobustLoss loss = {};
  std::vector<std::vector<double>> views = {};
  // For kImage.
  std::shared_ptr<const ImageLevel> level = nullptr;
};

inline std::vector<double> IdentityPose() { return {0, 0, 0, 1, 0, 0, 0}; }

Instance InstanceOf(Fit given, int max_num_iterations = 50);

// What is compiled for each kind.
struct FitFunctions {
  int num_residuals;
  int row_size;
  void (*evaluate)(const Fit& fit, const double* row, const double* first,
                   const double* second, double* residuals);
  void (*build)(const Fit& fit, Form form, Workload* workload);
};
FitFunctions FunctionsOf(Fit::Kind kind);

std::vector<double> SolveByHand(const Fit& fit, int num_threads,
                                int max_num_iterations);

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_FITS_FIT_H_
